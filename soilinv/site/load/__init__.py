"""From a site deck and its files to arrays, with every check that needs the deck."""
