import numpy as np
import pytest

from lsalsa import InputError
from lsalsa.training.saturation import RecoverSaturated
from lsalsa.workflows.samples import draw_samples
from lsalsa.workflows.settings import Settings

pytestmark = pytest.mark.filterwarnings("ignore:the pixels of .* reach")


@pytest.fixture
def draw(caplog):
    def samples_and_notes(settings=None, **sources):
        given = {name: [x.astype(np.float32) for x in images] for name, images in sources.items()}
        with caplog.at_level("INFO", "lsalsa"):
            return draw_samples(given, "image", settings or Settings(patch=4)), caplog.text

    return samples_and_notes


def marks(ground, ink):
    return list(np.where(np.random.default_rng(0).random((4, 20, 20)) < 0.1, ink, ground))


def photos():
    return list(np.random.default_rng(1).random((4, 20, 20)))


@pytest.mark.parametrize(("count", "said"), [(1, "two strips"), (3, "1 train"), (30, "24 train")])
def test_no_pixel_is_in_two_of_training_validation_and_test(draw, count, said):
    numbered = np.arange(1, count * 600 + 1).reshape(count, 20, 30)
    samples, notes = draw(a=list(numbered), b=photos())
    sets = [np.unique(rows) for rows in vars(samples.sources["a"]).values()]
    if count > 1:
        sets = [np.unique((pixels - 1) // 600) for pixels in sets]
    assert len(np.unique(np.concatenate(sets))) == sum(map(len, sets))
    assert said in notes


def test_an_encoder_sees_true_patches_at_all_positions(draw):
    samples, _ = draw(a=[np.arange(1, 37).reshape(6, 6)] * 10)
    rows = samples.sources["a"].training
    assert (rows - rows[:, :1] == np.arange(36).reshape(6, 6)[:4, :4].ravel()).all()
    assert set(rows[:, 0]) == {1, 2, 3, 7, 8, 9, 13, 14, 15}


def test_ink_on_tinted_paper_becomes_darkness_on_zero(draw):
    samples, notes = draw(ink=marks(0.8, 0.2), photo=photos())
    assert samples.signal_format.pixel_range == (1, 0)
    np.testing.assert_allclose(np.unique(samples.sources["ink"].training), [0, 0.75])
    assert "ink looks like ink on paper" in notes


@pytest.mark.parametrize(
    ("ink", "background", "expected"),
    [((0, 1), "auto", (0, 1)), ((1, 0), "black", (0, 1)), ((0, 1), "white", (1, 0))],
)
def test_the_background_is_black_unless_paper_is_seen_or_named(draw, ink, background, expected):
    samples, _ = draw(Settings(patch=4, background=background), ink=marks(*ink), photo=photos())
    assert samples.signal_format.pixel_range == expected


def test_opposite_backgrounds_are_asked_about(draw):
    with pytest.raises(InputError, match="a is dark on white, but b is light on black"):
        draw(a=marks(1, 0), b=marks(0, 1))


def test_images_smaller_than_a_patch_are_counted_or_refused(draw):
    assert "1 images are smaller" in draw(a=[*photos(), np.ones((1, 2))])[1]
    with pytest.raises(InputError, match="give `patch=3`"):
        draw(a=[np.ones((3, 9))] * 4)


def test_every_other_mixture_saturates_at_the_cost_of_the_upper_source():
    rows = [np.full((4, 1), 0.5), np.full((4, 1), 0.75)]
    task = RecoverSaturated(rows, rows, order=[1, 0])
    for ink, photo in (task.batch(0, 0, 4), task.held_out(0, 4)):
        assert ink.ravel().tolist() == [0.25, 0.5, 0.25, 0.5] and (photo == 0.75).all()
    assert (rows[0] == 0.5).all()
