"""Contacts, gains and values by region."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import tvb_epi_ext as epi

pytestmark = pytest.mark.filterwarnings("error::tvb_epi_ext.io.FileWarning")

POSITIONS = np.array([[42.5, -27.9, 10.4], [42.5, -31.4, 11]])
REGIONS = ["rHC", "lHC", "rAMYG"]
GAIN = np.array([[0.1, 0.2, 0.3], [0.9, 0.5, 0.7]])


def odd(message):
    return pytest.warns(epi.io.FileWarning, match=message)


@pytest.mark.parametrize(
    "text",
    [
        "TP1\t42.5\t-27.9\t10.4\t\nTP2\t42.5\t-31.4\t11\t\n",
        "1 TP1 42.5 -27.9 10.4\n2 TP2 42.5 -31.4 11\n",
        "42.5,-27.9,10.4,TP1\n42.5,-31.4,11,TP2\n",
        "type,Z,Y,X,name\ndepth,10.4,-27.9,42.5,TP1\ndepth,11,-31.4,42.5,TP2\n",
        "label;x (cm);y (cm);z (cm)\nTP1;4,25;−2,79;1,04\nTP2;4,25;−3,14;1,1\n",
    ],
)
def test_contacts(saved, text):
    contacts = epi.io.read_contacts(saved(text))
    assert contacts.labels == ["TP1", "TP2"]
    assert_allclose(contacts.positions, POSITIONS)


def bids(saved, positions, unit):
    saved(f'{{"iEEGCoordinateUnits": "{unit}"}}', "sub-1_coordsystem.json")
    rows = [f"A{k}\t{x}\t{y}\t{z}\tn/a\n" for k, (x, y, z) in enumerate(positions)]
    return saved("name\tx\ty\tz\tsize\n" + "".join(rows), "sub-1_electrodes.tsv")


def test_bids_units_are_converted_unless_they_fit_no_head(saved):
    assert_allclose(epi.io.read_contacts(bids(saved, POSITIONS / 1000, "m")).positions, POSITIONS)
    with odd("declared to be in m, .* read as mm"):
        assert_allclose(epi.io.read_contacts(bids(saved, POSITIONS, "m")).positions, POSITIONS)
    given = epi.io.read_contacts(bids(saved, POSITIONS, "m"), unit="cm")
    assert_allclose(given.positions, 10 * POSITIONS)
    with pytest.raises(ValueError, match="gives positions in 'pixels'"):
        epi.io.read_contacts(bids(saved, POSITIONS, "pixels"))


def test_contacts_without_a_position_are_left_out(saved):
    with odd("left out 1 contacts that have no position: A0"):
        assert epi.io.read_contacts(bids(saved, [["n/a"] * 3, *POSITIONS], "mm")).labels[0] == "A1"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("A1,10,20,30\nA2,10,n/a,30\n", "row 2, column 3: a coordinate is missing"),
        ("A1,10,20,30\nA2,10,2o,30\nA3,1,2,3\n", "row 2, column 3: '2o' is not a number"),
        ("A1,10,20\nA2,10,21\n", "needs a label and x, y and z"),
        ("name,x,y,size\nA1,10,20,5\n", "no column is named z"),
        ("Cz,0,0,1\nT7,-1,0,0\n", "fits no head"),
    ],
)
def test_bad_contacts_are_refused(saved, text, message):
    with pytest.raises(ValueError, match=message):
        epi.io.read_contacts(saved(text))


def test_a_gain_is_checked_against_the_regions(tmp_path):
    np.savetxt(tmp_path / "g.txt", GAIN.T)
    with odd("regions in its rows, so it was transposed"):
        assert_array_equal(epi.io.read_gain(tmp_path / "g.txt", connectivity=REGIONS), GAIN)
    with pytest.raises(ValueError, match="3 rows and 2 columns, but the connectome has 4 regions"):
        epi.io.read_gain(tmp_path / "g.txt", connectivity=list("abcd"))


def test_a_labelled_gain_is_put_in_order(saved):
    path = saved(",rAMYG,rHC,lHC\nA2,0.7,0.9,0.5\nA1,0.3,0.1,0.2\n")
    with odd("lists the regions in another order"), odd("lists the contacts in another order"):
        gain = epi.io.read_gain(path, connectivity=REGIONS, contacts=["A1", "A2"])
    assert_array_equal(gain, GAIN)


@pytest.mark.parametrize(
    "text",
    [
        "region,x0\nrAMYG,-3\nrHC,-1.6\nlHC,-2\n",
        "rhc -1.6\nlhc -2\nramyg -3\n",
        "id,region,x0\n1,rHC,-1.6\n2,lHC,-2\n3,rAMYG,-3\n",
        "lHC,rHC,rAMYG\n-2,-1.6,-3\n",
        "x0\n-1.6\n-2\n-3\n",
        "-1.6 -2 -3\n",
    ],
)
def test_values_by_region(saved, text):
    assert_array_equal(epi.io.read_region_values(saved(text), REGIONS), [-1.6, -2, -3])


def test_a_default_and_a_column(saved):
    path = saved("region,x0,gain\nlHC,-1.6,4\n")
    assert_array_equal(
        epi.io.read_region_values(path, REGIONS, default=1, column="gain"), [1, 4, 1]
    )
    with pytest.raises(ValueError, match="gives no value for rHC, rAMYG"):
        epi.io.read_region_values(path, REGIONS, column="x0")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("rAMY,1\n", "no region is labelled 'rAMY'.*'rAMYG'"),
        ("rHC,1\nrHC,2\n", "gives 'rHC' more than once"),
        ("rHC,\nlHC,1\nrAMYG,2\n", "row 1: 'rHC' has no value"),
        ("rHC,high\nlHC,1\n", "row 1, column 2: 'high' is not a number"),
        ("1.5\n2.5\n", "has 2 values and no labels, but there are 3 regions"),
        ("region,a,b\nrHC,1,2\n", r"has 2 columns of values \(a, b\)"),
    ],
)
def test_bad_values_are_refused_even_with_a_default(saved, text, message):
    with pytest.raises(ValueError, match=message):
        epi.io.read_region_values(saved(text), REGIONS, default=0)
