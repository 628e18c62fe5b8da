import nibabel as nib
import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats
from sklearn.feature_selection import SelectFpr
from sklearn.gaussian_process import GaussianProcessClassifier, kernels
from sklearn.model_selection import LeaveOneOut, cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

import tvb_epi_ext as epi
from tvb_epi_ext.workflows import fmri

AFFINE = np.array([[-3.0, 0, 0, 12], [0, 3, 0, -9], [0, 0, 4, 5], [0, 0, 0, 1]])
FOCUS = np.zeros((10, 9, 8), dtype=bool)
FOCUS[1:5, 2:6, 4:7] = True


def images(volumes):
    return [nib.Nifti1Image(volume, AFFINE) for volume in volumes]


def groups(sizes=(9, 11), effect=-3.0, seed=0):
    first, second = (
        np.random.default_rng([seed, k]).normal(size=(n, *FOCUS.shape)) for k, n in enumerate(sizes)
    )
    return first + effect * FOCUS, second


def test_a_patients_focus_is_the_first_cluster_of_the_z_map():
    [patient], controls = groups((1, 19), effect=-8)
    result = fmri.patient_map(*images([patient]), images(controls), tail="lower")
    z = stats.zmap(patient[None], controls, ddof=1)[0]
    np.testing.assert_allclose(result.maps["statistic"], z)
    found, top = result.cluster(1).get_fdata() > 0, result.summary()["clusters"][0]
    assert found[FOCUS].all()
    assert found.sum() == top["voxels"] < 1.3 * FOCUS.sum()
    peak = nib.affines.apply_affine(AFFINE, np.unravel_index(z.argmin(), z.shape))
    np.testing.assert_allclose([top[k] for k in ("x", "y", "z", "peak")], [*peak, z.min()])


def test_clusters_keep_to_one_sign_their_extent_and_faces_or_edges():
    controls, patient = np.multiply.outer([-1.0, 0, 1], np.ones(FOCUS.shape)), np.zeros(FOCUS.shape)
    patient[0, 0, :3], patient[0, 1, :3] = 3, -4
    patient[[4, 5, 6], [4, 5, 6], 0] = 5
    patient[[4, 5, 6], [4, 5, 6], [4, 5, 6]] = 6
    patient[9, 0, 0] = 0.1

    def peaks(**options):
        result = fmri.patient_map(*images([patient]), images(controls), **options)
        return result.clusters["peak"].values.tolist()

    assert peaks(extent=3) == [5, -4, 3]
    assert peaks(extent=3, tail="higher", threshold=3.5) == [5]
    assert peaks(extent=4) == []


def test_t_maps_are_scipys_and_find_the_focus(tmp_path):
    first, second = groups((10, 10))
    for compare, oracle in (
        (fmri.two_sample_map, stats.ttest_ind),
        (fmri.paired_map, stats.ttest_rel),
    ):
        result, expected = compare(images(first), images(second)), oracle(first, second)
        np.testing.assert_allclose(result.maps["statistic"], expected.statistic)
        np.testing.assert_allclose(result.maps["effect"], (first - second).mean(axis=0))
        [cluster] = result.summary()["clusters"]
        found = result.cluster(1).get_fdata() > 0
        assert (found[FOCUS] == (expected.pvalue[FOCUS] < 0.01)).all()
        assert cluster["voxels"] == pytest.approx(FOCUS.sum(), rel=0.15)
    result.save(tmp_path / "result.nc")
    assert epi.io.open_result(tmp_path / "result.nc")["voxels"] == cluster["voxels"]


def test_covariates_enter_as_in_statsmodels():
    first, second = groups((10, 10))
    random, group = np.random.default_rng(1), np.repeat([1.0, 0], 10)
    age, motion = np.tile(random.normal(40, 9, 10), 2), random.normal(group, 1)
    voxel, people = np.r_[first[:, 2, 3, 5], second[:, 2, 3, 5]], np.tile(np.eye(10), (2, 1))
    designs = {
        fmri.two_sample_map: [group, np.ones(20), age, motion],
        fmri.paired_map: [group, people, motion, group * (age - age.mean())],
    }
    for compare, design in designs.items():
        result = compare(images(first), images(second), covariates={"age": age, "motion": motion})
        fit = sm.OLS(voxel, np.column_stack(design)).fit()
        assert result.maps["statistic"][2, 3, 5] == pytest.approx(fit.tvalues[0])
        assert result.parameters["degrees_of_freedom"] == fit.df_resid


def test_noise_has_no_cluster_and_a_voxel_that_one_map_lacks_is_left_out():
    first, second = groups(effect=0)
    first[3, 0, 0, :2] = np.nan
    with pytest.warns(RuntimeWarning, match="2 voxels are undefined in some of the maps"):
        result = fmri.two_sample_map(images(first), images(second))
    assert np.isnan(result.maps["statistic"]).sum() == 2
    assert "voxels: 0" in epi.plot.comparison_map(result).get_suptitle()
    with pytest.raises(ValueError, match="there are 0 clusters"):
        result.cluster(1)


FIRST, SECOND = map(images, groups((4, 5)))


@pytest.mark.parametrize(
    ("compare", "first", "options", "message"),
    [
        (fmri.paired_map, FIRST, {}, "as many first maps as second: 4, 5"),
        (fmri.two_sample_map, FIRST[:1], {}, "at least 2 and 2 maps, got 1 and 5"),
        (fmri.patient_map, SECOND[2], {}, "maps 1 and 4 are the same"),
        (fmri.patient_map, FIRST[0].slicer[::-1], {}, "on another grid"),
        (fmri.patient_map, FIRST[0], {"tail": "left"}, "tail must be"),
        (fmri.two_sample_map, FIRST, {"covariates": [1, 2]}, "each of the 9 maps"),
        (fmri.two_sample_map, FIRST, {"covariates": list("mfmfmfmfm")}, "must be numbers"),
        (fmri.two_sample_map, FIRST, {"covariates": [0.1] * 9}, "adds nothing"),
        (fmri.two_sample_map, FIRST, {"covariates": [1] * 4 + [2] * 5}, "adds nothing"),
        (fmri.two_sample_map, FIRST, {"p": 5}, "p must be between"),
        (fmri.classify, FIRST[:2], {}, "at least 3 and 3 maps"),
    ],
)
def test_mistakes_are_named(compare, first, options, message):
    with pytest.raises(ValueError, match=message):
        compare(first, SECOND, **options)


def test_classification_is_that_of_a_scikit_learn_pipeline():
    first, second = groups(effect=-0.7)
    pipeline = make_pipeline(
        SelectFpr(alpha=0.01),
        StandardScaler(),
        FunctionTransformer(lambda x: x / np.sqrt(x.shape[1])),
        GaussianProcessClassifier(kernels.DotProduct(0.0, "fixed"), optimizer=None),
    )
    x, y = np.r_[first, second].reshape(20, -1), np.arange(20) < 9
    expected = cross_val_predict(pipeline, x, y, cv=LeaveOneOut(), method="predict_proba")[:, 1]
    result = fmri.classify(images(first), images(second), permutations=0)
    np.testing.assert_allclose(result.probability, expected, atol=1e-8)
    assert result.sensitivity == np.mean(expected[:9] > 0.5)


def test_a_planted_focus_classifies_better_than_every_permutation(tmp_path):
    result = fmri.classify(*map(images, groups((8, 8), effect=-2)), permutations=19)
    assert (result.accuracy, result.p_value) == (1, 1 / 20)
    selected = result.image().get_fdata()
    assert selected[FOCUS].mean() > 0.6 > 0.03 > selected[~FOCUS].mean()
    result.save(tmp_path / "result.nc")
    assert epi.io.open_result(tmp_path / "result.nc")["null"].size == 19


@pytest.mark.parametrize("sizes", [(10, 10), (6, 14)])
def test_pure_noise_classifies_at_chance(sizes):
    found = [
        fmri.classify(*map(images, groups(sizes, 0, seed)), permutations=0) for seed in range(20)
    ]
    balanced = [(result.sensitivity + result.specificity) / 2 for result in found]
    assert abs(np.mean(balanced) - 0.5) < 3 * stats.sem(balanced) < 0.15
