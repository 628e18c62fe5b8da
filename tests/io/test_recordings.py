import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

import tvb_epi_ext as epi

NAMES = ["A1", "A2"]
MICROVOLTS = np.random.default_rng(0).integers(-500, 500, (2, 200)).astype("<i2")


def save_edf(path):
    """Two one-second records at 100 Hz, by the EDF specification (Kemp et al. 1992)."""
    head = [(0, 8), ("", 160), ("01.01.20", 8), ("00.00.00", 8), (768, 8), ("", 44)]
    head += [(2, 8), (1, 8), (2, 4), *((name, 16) for name in NAMES)]
    for field in [("", 80), ("uV", 8), *[(-500, 8), (500, 8)] * 2, ("", 80), (100, 8), ("", 32)]:
        head += [field] * 2
    text = "".join(str(value).ljust(width) for value, width in head)
    path.write_bytes(text.encode() + MICROVOLTS.reshape(2, 2, 100).swapaxes(0, 1).tobytes())


def save_brainvision(path):
    path.with_suffix(".eeg").write_bytes(MICROVOLTS.T.tobytes())
    path.with_suffix(".vmrk").write_text(
        "Brain Vision Data Exchange Marker File, Version 1.0\n[Marker Infos]\n"
    )
    path.write_text(
        "Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\n"
        f"DataFile={path.stem}.eeg\nMarkerFile={path.stem}.vmrk\nDataFormat=BINARY\n"
        "DataOrientation=MULTIPLEXED\nNumberOfChannels=2\nSamplingInterval=10000\n"
        "[Binary Infos]\nBinaryFormat=INT_16\n[Channel Infos]\nCh1=A1,,1,uV\nCh2=A2,,1,uV\n"
    )


def save_fif(path):
    info = mne.create_info(NAMES, 100, "seeg")
    mne.io.RawArray(MICROVOLTS * 1e-6, info).save(path.with_name("x_raw.fif"))
    path.with_name("x_raw.fif").rename(path)


@pytest.mark.parametrize("case", [str.lower, str.upper])
@pytest.mark.parametrize(
    ("extension", "save"), [("edf", save_edf), ("vhdr", save_brainvision), ("fif", save_fif)]
)
def test_a_recording_is_read_in_volts(tmp_path, extension, save, case):
    save(path := tmp_path / f"seizure.{case(extension)}")
    raw = epi.io.read_recording(path)
    assert (raw.ch_names, raw.info["sfreq"]) == (NAMES, 100)
    assert_allclose(raw.get_data(), MICROVOLTS * 1e-6, atol=1e-10)


def test_bids_channels_give_types_and_bad_channels(tmp_path, saved):
    save_brainvision(tmp_path / "sub-1_ieeg.vhdr")
    saved("name\ttype\tstatus\nA1\tSEEG\tgood\nA2\tECG\tbad\n", "sub-1_channels.tsv")
    with pytest.warns(epi.io.FileWarning, match=r"marks 1 channels as bad \(A2\)"):
        raw = epi.io.read_recording(tmp_path / "sub-1_ieeg.eeg")
    assert (raw.get_channel_types(), raw.info["bads"]) == (["seeg", "ecg"], ["A2"])


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(
    ("name", "message"),
    [("a.edf", "could not be read"), ("a.fif", "could not be read"), ("a.wav", "one of .edf")],
)
def test_what_is_no_recording_is_refused(saved, name, message):
    with pytest.raises(ValueError, match=message):
        epi.io.read_recording(saved("not a recording", name))
