import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.support.network_files import said, saved
from vnactl.errors import InputError
from vnactl.files.efficiency_curves import read_efficiency

GHZ = np.array([0.85, 0.9, 0.95])
CURVES = {"radiation": np.array([0.7, 0.75, 0.8]), "total": np.array([0.35, 0.7, 0.4])}
CURVES["unstated"] = CURVES["total"]
RAD, TOTAL = CURVES["radiation"], CURVES["total"]
RAD_DB, TOTAL_DB = 10 * np.log10([RAD, TOTAL])
BOTH = "radiation total"


def table(header, *columns, separator=","):
    rows = zip(*columns, strict=True)
    return header + "\n" + "".join(separator.join(map(str, row)) + "\n" for row in rows)


def along(*cells):
    return ",".join(map(str, cells)) + "\n"


def read(folder, text):
    return read_efficiency(saved(folder, text, "curve.csv"))


@pytest.mark.parametrize(
    ("text", "kinds"),
    [
        (table('"Freq [GHz]","RadiationEfficiency []"', GHZ, RAD), "radiation"),
        (table("Freq [GHz],dB(RadiationEfficiency) [] - r='2mm'", GHZ, RAD_DB), "radiation"),
        (
            table(
                "Phi [deg],Freq [GHz],TotalEfficiency []",
                [0] * 3 + [90] * 3,
                [*GHZ] * 2,
                [*TOTAL] * 2,
            ),
            "total",
        ),
        (
            table(
                "Frequency / GHz   Tot. Efficiency [1]/abs,dB\n-----", GHZ, TOTAL_DB, separator="  "
            )
            + table("\nFrequency / GHz   Rad. Efficiency [1]/abs,linear", GHZ, RAD, separator="  "),
            BOTH,
        ),
        (
            table(
                '#"Frequency / GHz"\t"Rad. Efficiency [1] [Magnitude]"', GHZ, RAD_DB, separator="\t"
            ),
            "radiation",
        ),
        (
            table(
                "MHz;Total eff. (%);Rad. eff. (dB)", 1e3 * GHZ, 100 * TOTAL, RAD_DB, separator=";"
            )
            .replace(".", ",")
            .replace("eff,", "eff"),
            BOTH,
        ),
        (table("GHz,Total Efficiency", GHZ, ["35%", "70%", "40%"]), "total"),
        (table("GHz,Total Efficiency", GHZ[::-1], 100 * TOTAL[::-1]), "total"),
        (
            table(
                "GHz,Gain (dBi),Efficiency (dB),Efficiency (%)",
                GHZ,
                RAD,
                TOTAL_DB.round(1),
                100 * TOTAL,
            ),
            "unstated",
        ),
        (
            "Test,Whip\n"
            + along("Horizontal", "Frequency (GHz)", *GHZ)
            + along("", "Efficiency (dB)", *TOTAL_DB - 3)
            + along("Total", "Frequency (GHz)", *GHZ)
            + along("", "Point Values")
            + along("", "Gain (dBi)", 1, 2, 3)
            + along("", "Efficiency (dB)", *TOTAL_DB),
            "unstated",
        ),
    ],
)
def test_an_export_gives_each_curve_as_a_fraction_under_its_kind(tmp_path, text, kinds):
    curves = read(tmp_path, text)

    assert [curve.kind for curve in curves] == kinds.split()
    for curve in curves:
        assert_allclose(curve.frequency_hz, GHZ * 1e9)
        assert_allclose(curve.efficiency, CURVES[curve.kind])
        assert ("radiation or the total" in said(curve)) == (kinds == "unstated")


def test_rows_with_no_value_are_left_out_and_one_point_is_enough(tmp_path):
    (curve,) = read(tmp_path, table("GHz,Radiation efficiency", GHZ, ["", 0.75, 0]))

    assert (list(curve.frequency_hz), list(curve.efficiency)) == ([0.9e9], [0.75])
    assert "2 of the rows" in said(curve)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (table("GHz,Gain (dBi)", GHZ, RAD), "which columns hold an efficiency"),
        (table("Freq,Total efficiency", GHZ, RAD), "'Freq' has no unit"),
        (table("GHz,Total efficiency", GHZ, 2 * RAD), "could be fractions, per cent or dB"),
        (table("GHz,Total efficiency", GHZ, RAD / 20), "could be fractions, per cent or dB"),
        (table("GHz,Total efficiency (dB)", GHZ, -TOTAL_DB), "line 2: .* efficiency of 285.7 %"),
        (table("GHz,Total efficiency (%)", GHZ, TOTAL_DB), "efficiency of -4.559 %"),
        (table("GHz,TotalEfficiency - a='1',TotalEfficiency - a='2'", GHZ, RAD, TOTAL), "differ"),
        (table("GHz,Total efficiency", [*GHZ] * 2, [*RAD, *TOTAL]), "line 5: 850 MHz is repeated"),
        (table("GHz,Total efficiency", GHZ, ["?"] * 3), "'\\?' is not a number"),
    ],
)
def test_a_doubtful_curve_is_refused_by_name(tmp_path, text, cause):
    with pytest.raises(InputError, match=rf"curve\.csv.*{cause}"):
        read(tmp_path, text)
