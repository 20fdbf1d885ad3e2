"""The one table reader, from text or a workbook to named columns."""
