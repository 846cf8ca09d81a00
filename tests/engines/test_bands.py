"""However a pass is cut up, and whoever works on the parts, the bits are the same."""

import threading

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pdexplore as pdx
from pdexplore.engines import fused_terms
from pdexplore.engines.tiles import tiling
from pdexplore.support import bands


@settings(max_examples=150, derandomize=True, deadline=None)
@given(
    st.integers(1, 40),
    st.integers(1, 60),
    st.sampled_from([1, 5, 16, 21]),
    st.integers(1, 4),
    st.integers(1, 5),
    st.sampled_from([None, 64, 200]),
)
def test_each_stage_reaches_each_point_once_and_finds_its_neighbours_ready(planes, lines, width, depth, workers, strip):
    cut, points = tiling(planes, lines * width, width, depth, workers, 4 * workers, strip), lines * width

    def work(tiles, done):
        for tile in tiles:
            for stage, (first, last, start, end) in enumerate(tile):
                i, j = np.mgrid[first : max(first, last), start : max(start, end)]
                assert (done[i, j] == stage).all()
                sign = 1 if stage % 2 else -1
                for di, dj in ((sign, 0), (0, sign), (0, sign * width)):
                    inside = (i + di >= 0) & (i + di < planes) & (j + dj >= 0) & (j + dj < points)
                    assert np.isin(done[(i + di)[inside], (j + dj)[inside]], (stage, stage + 1)).all()
                done[i, j] += 1

    shares = []
    for tiles, after in zip(cut.parts, cut.after, strict=True):  # Each sees only what it has waited for.
        before = sum((shares[k] for k in after), np.zeros((planes, points), int))
        work(tiles, own := before.copy())
        shares.append(own - before)
    assert (sum(shares) == 2 * depth + 1).all()


def build(kind, shape):
    f, TV, TGV = np.random.default_rng(0).uniform(10, 200, shape), pdx.TV(9), pdx.TGV(9, 12)
    kernel = pdx.gaussian_kernel(0.6, len(shape))
    if kind == "denoising":
        return pdx.denoising(f, TGV)
    if kind == "Poisson":
        return pdx.inpainting(f, f > 30, TV, fidelity=pdx.Poisson())
    if kind == "deblurring":
        return pdx.deblurring(f, kernel, TV, bounds=(20, None), boundary="periodic")
    if kind == "ct":
        return pdx.ct(f, None, TV)
    return pdx.deblurring(f, kernel, TGV, fidelity=pdx.L2(weights=f / 100), bounds=(20, None), boundary="periodic")


@pytest.mark.filterwarnings("ignore:.*taken as a volume")
@pytest.mark.parametrize("shape", [(90, 37), (70, 5, 9), (4, 90, 19)], ids=str)
@pytest.mark.parametrize("kind", ["denoising", "Poisson", "deblurring", "dualised", "ct"])
def test_the_result_does_not_depend_on_the_workers_or_the_strips(kind, shape, monkeypatch):
    problem = build(kind, shape)
    methods = [pdx.Auto(), pdx.PDHGM(), pdx.Adaptive(), pdx.ChenLanOuyang(), pdx.DualPenalty()]
    methods = [method for method in methods if not method.refusal(problem)]
    alone = [pdx.solve(problem, method, iterations=23, tol=0) for method in methods]
    for name, value in {"_LEAST_WORK": 1, "_LEAST_SIZE": 1, "cores": lambda: 3}.items():
        monkeypatch.setattr(bands, name, value)
    for workers, cache in ((2, 2**30), (3, 1)):
        monkeypatch.setattr(fused_terms, "_CACHE_BYTES", cache)
        for method, expected in zip(methods, alone, strict=True):
            result = pdx.solve(problem, method, iterations=23, tol=0, workers=workers)
            np.testing.assert_array_equal(result.x, expected.x)
            np.testing.assert_array_equal(result.y, expected.y)
            assert [sample[2:6] for sample in result.samples] == [sample[2:6] for sample in expected.samples]


def test_a_large_solve_takes_the_cores_and_a_comparison_one_for_each_method(monkeypatch):
    problem, seen, original = build("denoising", (400, 300)), [], bands.side_by_side
    monkeypatch.setattr(bands, "cores", lambda: 4)
    monkeypatch.setattr(
        bands,
        "side_by_side",
        lambda work, parts, *after: seen.append(min(len(parts), bands.allowed())) or original(work, parts, *after),
    )

    def most_threads(call, **options):
        seen.clear()
        call(problem, pdx.PDHGM(), iterations=10, **options)
        return max(seen)

    assert [most_threads(pdx.solve, workers=workers) for workers in (None, 1, 3, 9)] == [4, 1, 3, 4]
    assert most_threads(pdx.compare, target=False) == 1
    with pytest.raises(ValueError, match="workers is 0"):
        pdx.solve(problem, workers=0)


def test_bands_really_overlap_and_an_error_waits_for_the_others():
    both, ended = threading.Barrier(2, timeout=60), []

    def work(part):
        both.wait()
        ended.append(1 / part)

    with pytest.raises(ZeroDivisionError), bands.spread_over(2):
        bands.side_by_side(work, [0, 2])
    assert ended == [0.5]


def test_a_part_waits_for_those_that_it_needs():
    overtaken, ended = threading.Event(), []

    def work(part):
        if part == 0:
            overtaken.wait(0.2)
        ended.append(part)
        overtaken.set()

    with bands.spread_over(2):
        bands.side_by_side(work, [0, 1], after=[(), (0,)])
    assert ended == [0, 1]
