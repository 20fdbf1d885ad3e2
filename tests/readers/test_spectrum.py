import pytest

from soilinv import limits
from soilinv.readers.spectrum import read_spectrum
from tests.readers.helpers import noted, refusal, silently, write


@pytest.mark.parametrize(
    "text",
    [
        "frequency,amplitude\n0.5,3\n2,1.5\n",
        "2 1.5\n0.5 3\n",
        "Period (s),Spectral ratio\n0.5,1.5\n2,3\n",
        "T [ms];Amp (-)\n500;1,5\n2000;3\n",
        "周波数(Hz)\t増幅率\n0.5\t3\n2\t1.5\n",
        "freq_hz,period,amplitude (EW),phase\n0.5,2,3,-10\n2,0.5,1.5,-80\n",
        "w (rad/s),ratio (gal/gal)\n3.141592653589793,3\n12.566370614359172,1.5\n",
        "f,Amp. Ratio (surface/input)\n0.5,3\n2,1.5\n",
        "f,amplitude (NS)\n0.5,3\n2,1.5\n",
        "Spectral ratio of station 3\n0.5 3\n2 1.5\n",
    ],
)
def test_rows_come_out_by_frequency(tmp_path, text):
    spectrum = silently(read_spectrum, write(tmp_path, text))
    assert spectrum.frequency.tolist() == [0.5, 2]
    assert spectrum.amplitude.tolist() == [3, 1.5]
    assert spectrum.sigma is spectrum.weight is spectrum.scatter is spectrum.events is None


def test_optional_columns_follow_their_rows(tmp_path):
    text = "f,amplitude,sigma,weight,scatter,events\n2,-0.1,0.3,0,,1\n0,1,0.2,4,0.5,8\n"
    spectrum = silently(read_spectrum, write(tmp_path, text))
    names = ("frequency", "amplitude", "sigma", "weight", "scatter", "events")
    columns = [getattr(spectrum, name).tolist() for name in names]
    assert columns == [[0, 2], [1, -0.1], [0.2, 0.3], [4, 0], [0.5, 0], [8, 1]]


@pytest.mark.parametrize(
    ("header", "warning"),
    [
        *(
            (f"f,Amplitude ({unit}),Ratio", "is no unit of amplitude")
            for unit in ("g-sec", "gal·s", "cm/s", "m/s²/Hz", "g*s", "dB")
        ),
        ("周波数,振幅(gal・s),スペクトル比", "is no unit of amplitude"),
        ("f,raw ratio,amplitude", "'raw ratio' is ignored: 'amplitude' gives amplitude"),
        ("f,Amplitude,Amp. Ratio", "'Amplitude' is ignored: 'Amp. Ratio' gives"),
        ("f,ln std,amplitude", "did you mean 'sigma'"),
        ("f,Phase (deg),motion 1.AT2", "'motion 1.AT2' is taken as the amplitude"),
    ],
)
def test_the_ratio_is_chosen_by_name_and_unit(tmp_path, header, warning):
    spectrum, [said] = noted(read_spectrum, write(tmp_path, f"{header}\n1,0.01,3\n2,0.02,4\n"))
    assert spectrum.amplitude.tolist() == [3, 4]
    assert warning in said


def test_the_ratio_of_one_event_has_no_scatter_to_miss(tmp_path):
    text = "frequency,amplitude,scatter,events\n1,2,,1\n2,3,,1\n"
    assert silently(read_spectrum, write(tmp_path, text)).scatter is None


def test_an_empty_column_is_named(tmp_path):
    spectrum, [said] = noted(read_spectrum, write(tmp_path, "f,amplitude,sigma\n1,2,\n2,3,\n"))
    assert spectrum.sigma is None
    assert said.endswith("the column sigma is empty, and is not used")


def test_a_third_column_without_a_header_is_said_to_be_sigma(tmp_path):
    spectrum, warnings = noted(read_spectrum, write(tmp_path, "1 2 0.1\n2 3 0.2\n"))
    assert spectrum.sigma.tolist() == [0.1, 0.2]
    assert "taken as frequency, amplitude, sigma" in warnings[0]


def test_a_title_that_speaks_of_periods_is_not_passed_over(tmp_path):
    _, warnings = noted(read_spectrum, write(tmp_path, "# amplitude by period\n1 2\n2 3\n"))
    assert "taken as frequency, amplitude" in warnings[0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("f,a\n1,2\n-1,2\n", "line 3: frequency is negative"),
        ("period,a\n0,2\n", "line 2: period must be above 0"),
        ("f,a,sigma\n1,2,0\n", "line 2: sigma must be above 0"),
        ("f,a,weight\n1,2,-1\n", "line 2: weight is negative"),
        ("f,amplitude (dB)\n1,2\n", "amplitude is given in 'db'"),
        ("f,Amplitude (g-sec)\n1,2\n", "is a spectrum in 'g-s', not a ratio"),
        ("f,PSA (g)\n1,2\n", "no column is named amplitude"),
        ("f,Fourier amplitude\n1,2\n", "no column is named amplitude"),
        ("f,phase\n1,2\n", "no column is named amplitude"),
        ("f,east,north\n1,2,3\n", "no column is named amplitude"),
        ("f (s),amplitude\n1,2\n", "'s' is not a known unit of frequency"),
        ("period east\n1 2\n3 4\n", "names a period but no amplitude"),
        ("0,5,1,25\n1,5,2,75\n", "4 columns and no header"),
    ],
)
def test_impossible_values_are_named(tmp_path, text, cause):
    assert cause in refusal(read_spectrum, write(tmp_path, text))


def test_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "FREQUENCIES", 2)
    assert "3 frequencies exceed" in refusal(read_spectrum, write(tmp_path, "1 1\n2 1\n3 1\n"))


@pytest.mark.parametrize(
    ("name", "order"),
    [
        ("Amplitude (gal)", None),
        ("amp (G)", None),
        ("amp (cm/s)", ["frequency", "amplitude"]),
        ("Amplitude (g-s)", ["frequency", "amplitude"]),
    ],
)
def test_a_ratio_under_its_records_unit_is_read_with_a_warning(tmp_path, name, order):
    spectrum, warnings = noted(read_spectrum, write(tmp_path, f"f,{name}\n1,2\n3,4\n"), order)
    assert spectrum.amplitude.tolist() == [2, 4]
    assert "is taken as a ratio of two spectra" in warnings[0]


def test_the_letters_p_and_s_part_a_ratio_only_at_the_same_frequencies(tmp_path):
    marked = "".join(f"{f},2,{'PS'[f % 2]}\n" for f in range(1, 9))
    assert len(silently(read_spectrum, write(tmp_path, f"f,amp,type\n{marked}")).frequency) == 8
    twice = "".join(f"{f},2,{wave}\n" for wave in "PS" for f in range(1, 9))
    assert "into groups" in refusal(read_spectrum, write(tmp_path, f"f,amp,type\n{twice}"))
