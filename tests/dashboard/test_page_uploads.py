"""Nothing that the user has opened or solved is lost by a change of task, a preset or a reload."""

import gc
import io

import numpy as np
import pytest
from dashboard.visitors import controls, slider
from scan_files import imagej

import pdexplore as pdx
from pdexplore.io.images.write import encode_image
from pdexplore.live import presets, uploads
from pdexplore.live.snapshots import upload_bytes
from pdexplore.live.state import State
from pdexplore.operators.fourier import to_kspace

QUICK = "task=lasso&iterations=20&methods=PDHGM"
PICTURE = pdx.sample_image("cat", (12, 16)).round()
KERNEL = np.array([[0, 0.4, 0], [0.2, 0.4, 0]])
LARGE = pdx.demo("denoising", pdx.sample_image("cat", (140, 200))).observed
TABLE = b"a,b,y\n1,2,3\n2,1,5\n4,4,4\n0,3,1\n"


def npy(array):
    return encode_image(array, ".npy")


def problem_of(visitor):
    return visitor.finish().state.built.problem


def with_kernel(visitor):
    visitor.settle().upload("a.npy", npy(PICTURE)).do("task", "deblurring").finish().do("kernel", "file").finish()
    return visitor.upload("k.npy", npy(KERNEL), "taps").do("alpha", 2).finish()


def test_a_file_and_its_kernel_outlast_every_change_of_task(visit):
    visitor = with_kernel(visit(QUICK))
    before = problem_of(visitor).fingerprint
    np.testing.assert_array_equal(problem_of(visitor.do("task", "poisson-deblurring")).kernel, KERNEL)
    assert "k.npy" in visitor.do("task", "denoising").finish().text("problem")
    np.testing.assert_array_equal(problem_of(visitor.do("task", "deblurring")).kernel, KERNEL)
    assert "a.npy, k.npy" in visitor.do("alpha", 2).finish().do("task", "lasso").finish().text("problem")
    assert problem_of(visitor.do("task", "deblurring")).fingerprint == before
    assert not controls(visitor.page, "aside1")


def test_a_mask_of_pixels_is_not_taken_for_one_of_frequencies(visit):
    visitor = visit(QUICK).settle().upload("a.npy", npy(PICTURE)).do("task", "inpainting").finish()
    before = problem_of(visitor.upload("m.npy", npy(PICTURE % 2), "mask")).fingerprint
    assert visitor.do("task", "mri").finish().state.settings["mask"] is None
    assert problem_of(visitor.do("task", "inpainting")).fingerprint == before


def test_a_table_and_a_picture_take_turns(visit):
    visitor = visit(QUICK).settle().upload("a.npy", npy(PICTURE)).upload("t.csv", TABLE)
    assert problem_of(visitor.do("task", "denoising")).shape == PICTURE.shape
    assert list(problem_of(visitor.do("task", "lasso")).names) == ["a", "b"]


def test_a_sample_sets_the_files_aside_and_remove_lets_them_go(visit):
    visitor = with_kernel(visit(QUICK))
    before = problem_of(visitor).fingerprint
    assert problem_of(visitor.do("sample", "cat")).shape != PICTURE.shape
    assert problem_of(visitor.do("aside1")).fingerprint == before
    visitor.do("taps:remove").finish().upload("b.npy", npy(PICTURE + 1))
    assert "k.npy" not in (text := visitor.text("problem")) and "a.npy" not in text
    assert not visitor.do("sample", "cat").finish().do("aside1:remove").state.uploads.kept


def test_a_snapshot_brings_back_files_and_weights_and_holds_no_decoded_array(visit):
    visitor = with_kernel(visit(QUICK))
    state, before = visitor.state, problem_of(visitor).fingerprint
    snapshot, runs = state.problem_snapshot(), visitor.method_list.runs
    assert snapshot == state.problem_snapshot() and not snapshot.settings.data.shape
    assert upload_bytes([snapshot, snapshot]) == len(npy(PICTURE)) + len(npy(KERNEL))
    visitor.frames.apply(lambda: state.restore_problem(snapshot))
    assert visitor.finish().method_list.runs == runs
    visitor.do("data:remove").finish().frames.apply(lambda: state.restore_problem(snapshot))
    assert problem_of(visitor).fingerprint == before and not snapshot.settings.data.shape


def test_a_preset_and_a_reload_keep_the_files_for_their_visitor_alone(visit):
    visitor = with_kernel(visit(QUICK))
    before, address = problem_of(visitor).fingerprint, visitor.query
    stranger = visit(address, visitor="you").finish()
    assert "It needs a file" in stranger.text() and "a.npy" not in stranger.text()
    # The second reload comes before the first has built its problem.
    again = visit(visit(address).query)
    assert problem_of(again).fingerprint == before
    again.frames.apply(lambda: presets.apply(again.state, "overtaking"))
    last = visit(again.until(lambda: not again.state.outdated).query + "&iterations=20").finish()
    assert problem_of(last).title == "TGV denoising" and problem_of(last.do("aside1")).fingerprint == before


def closed_page(name, size):
    """What its address holds."""
    state = State(methods={"A": pdx.PDHGM()}, iterations=1)
    state.visitor = "me"
    state.receive("data", name, npy(np.arange(size / 8)))
    state.pending["problem"].job.join()
    state.poll()
    token = state.upload_pairs()["file"]
    state.close()
    return token


def test_closed_pages_keep_their_files_within_a_size_and_a_time(monkeypatch):
    monkeypatch.setattr(uploads, "most_bytes", lambda: 2500)
    tokens = [closed_page(f"{k}.npy", 800) for k in range(3)]
    gc.collect()
    uploads.SHELF.sweep()
    assert [uploads.SHELF.take("me", token) is None for token in tokens] == [True, False, False]
    assert uploads.SHELF.take("you", tokens[2]) is None
    monkeypatch.setattr(uploads, "TAKEN_SECONDS", -1)
    uploads.SHELF.sweep()
    assert uploads.SHELF.take("me", tokens[2]) is None


def test_another_file_is_measured_data_again_and_has_no_old_notice(visit):
    visitor = visit(QUICK).settle().upload("a.npy", npy(PICTURE)).do("degrade", True).finish()
    visitor.state.notice = "Of a.npy."
    np.testing.assert_array_equal(problem_of(visitor.upload("b.npy", npy(PICTURE + 1))).observed, PICTURE + 1)
    assert not visitor.state.notice


@pytest.mark.parametrize("scale", [1e5, 1e-6])
def test_the_slider_lies_round_the_alpha_of_the_data(visit, scale):
    visitor = visit(QUICK).settle().upload("a.npy", npy(scale * LARGE[:16, :16]))
    alpha, knob = problem_of(visitor).weights["alpha"], slider(visitor.page, "alpha")
    span = knob.start, knob.end
    assert span[0] + 2 < np.log10(alpha) == pytest.approx(knob.value, abs=0.02) and knob.value < span[1] - 2
    assert problem_of(visitor.slide("alpha", span[1])).weights["alpha"] == pytest.approx(10 ** span[1])
    assert (slider(visitor.page, "alpha").start, slider(visitor.page, "alpha").end) == span


def test_what_one_task_refuses_is_offered_to_another(visit):
    visitor = visit("task=ct&iterations=2&methods=PDHGM").finish().upload("k.npy", npy(to_kspace(PICTURE)))
    assert problem_of(visitor.do("retry:mri")).fingerprint == pdx.mri(to_kspace(PICTURE)).fingerprint


def test_a_stack_opens_on_its_object(visit):
    stack = np.random.default_rng(0).poisson(20, (24, 60, 70)).astype(np.uint16)
    stack[2:6, 50:55, 3:8] += 3000
    visitor = visit(QUICK).settle().upload("s.tif", imagej(stack, "ZYX"))
    assert visitor.state.built.full_shape == stack.shape
    assert problem_of(visitor).observed[visitor.state.slicing.place].max() > 3000 / 257


def solved(visitor):
    return visitor.until(lambda: not visitor.state.full_size.busy).ask()


def test_the_whole_is_solved_with_the_alpha_shown_and_is_shown_and_kept(visit):
    noisier = LARGE.copy()
    noisier[:, :4] = noisier[:, -4:] = 0
    visitor = visit(QUICK).settle().upload("a.npy", npy(noisier))
    alpha = problem_of(visitor).weights["alpha"]
    assert alpha != pdx.denoising(noisier).weights["alpha"]
    assert list(solved(visitor.do("full")).tiles()) == ["Data", "Result"] and "200 × 140" in visitor.text("tabs")
    assert "m1" in visitor.do("across", 0).finish().tiles() and "changed since" not in visitor.text()
    assert "changed since" in visitor.do("alpha", 1).finish().do("extent", "whole").text("tabs")
    assert "only a crop, 187 × 131" in visitor.do("tab", "export").text("tabs")
    assert visitor.download("result.npy")[0] == "pdhgm-crop.npy"
    expected = pdx.solve(pdx.denoising(noisier, pdx.TV(alpha))).solution
    np.testing.assert_array_equal(np.load(io.BytesIO(visitor.download("full.npy")[1])), expected)
    assert visitor.upload("b.npy", npy(PICTURE)).state.full_size is None
    assert visitor.do("undo").finish().download("full.npy")


def test_stop_keeps_the_whole_result_and_it_can_go_on(visit):
    visitor = visit(QUICK).settle().upload("a.npy", npy(LARGE)).do("alpha", 20).finish()
    with visitor.frames.lock:
        visitor.state.solve_whole()
        visitor.state.full_size.stop()
    assert "Stopped" in solved(visitor).do("tab", "export").text("tabs")
    problem, early = pdx.denoising(LARGE, pdx.TV(20)), visitor.state.full_size.result.iterations
    stopped = np.load(io.BytesIO(visitor.download("full.npy")[1]))
    np.testing.assert_array_equal(stopped, pdx.solve(problem, iterations=early, tol=0).solution)
    assert visitor.control("full").label == "Go on at full size"
    np.testing.assert_array_equal(solved(visitor.do("full")).state.full_size.solution, pdx.solve(problem).solution)
