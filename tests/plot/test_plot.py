from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure

import jaxruin
from jaxruin import plot
from jaxruin.batch.reading.rows import FolderRows
from jaxruin.plot.canvas import inner_extremes
from jaxruin.plot.slices import Slicer


@pytest.fixture
def ax():
    return Figure().subplots()


def lines(ax):
    return {line.get_label(): line.get_xydata() for line in ax.lines}


def band(collection):
    vertices = collection.get_paths()[0].vertices
    return vertices[:, 1].min(), vertices[:, 1].max()


@pytest.mark.parametrize(
    "opened", [lambda folder: folder, lambda folder: jaxruin.load(folder).sample(frac=1, random_state=0)]
)
def test_curves_show_the_slice_that_their_title_names(barriers, ax, opened):
    plot.curves(opened(barriers(error=0.1)), ax=ax)
    assert (ax.get_xlabel(), ax.get_ylabel(), ax.get_title("left")) == (
        "policy.level",
        "dividends",
        "at discount = 0.03",
    )
    drawn, level = lines(ax), np.arange(7)
    for capital in (0, 1, 2, 5):
        np.testing.assert_allclose(drawn[str(capital)].T, [level, 50 + capital - (level - 3) ** 2])
    assert band(ax.collections[0]) == pytest.approx((40.9, 50.1))
    assert drawn["largest shown"].tolist() == [[3, 50], [3, 51], [3, 52], [3, 55]]
    assert drawn["optimal_barrier = 3"][0, 0] == 3


def test_where_and_the_names_of_axes_choose_the_slice(barriers, ax):
    plot.curves(barriers(), "dividends", x="capital", where={"level": 0, "discount": [0.02, 0.04]}, ax=ax)
    assert ax.get_title("left") == "at policy.level = 0; 2 of 3 values of discount"
    assert lines(ax)["0.04"].tolist() == [[0, 34], [1, 35], [2, 36], [5, 39]]


def test_a_heat_map_holds_the_values_and_the_optimum(barriers, ax):
    plot.heat_map(barriers(), x="discount", y="policy.level", where="capital=5", ax=ax)
    level, discount = np.arange(7)[:, None], np.array([2, 3, 4])
    np.testing.assert_allclose(ax.collections[0].get_array(), 55 - (level - discount) ** 2)
    assert ax.get_ylim() == (-0.5, 6.5)
    for name in ("largest shown", "optimal_barrier"):
        np.testing.assert_allclose(lines(ax)[name], [[0.02, 2], [0.03, 3], [0.04, 4]])


def test_an_axis_that_a_quantity_does_not_take_is_left_out(barriers, ax):
    plot.curves(barriers(), "optimal_barrier", ax=ax)
    assert (ax.get_xlabel(), ax.get_title("left")) == ("capital", "")


def test_no_curve_crosses_rows_that_are_missing(make_folder, ax):
    folder = make_folder({"capital": np.arange(10.0)}, {"ruin": lambda u: 10**-u}, [range(3), range(7, 10)])
    with pytest.warns(UserWarning, match="4 of 10 rows are missing"):
        plot.curves(folder, ax=ax)
    np.testing.assert_allclose(ax.lines[0].get_ydata(), [1, 0.1, 0.01, np.nan, np.nan, 1e-7, 1e-8, 1e-9])
    assert ax.get_yscale() == "log"


def test_any_unfinished_folder_gives_true_slices(make_folder):
    axes = {"a": [0.0, 1.0, 2.0], "b": [3.0, 1.0, 2.0, 0.0], "c": np.arange(5.0)}
    folders = iter(range(1000))

    @settings(max_examples=20)
    @given(st.sets(st.integers(0, 60), min_size=2, max_size=6).map(sorted), st.permutations("abc"))
    def check(cuts, names):
        stored = list(map(range, cuts[::2], cuts[1::2]))
        rows = FolderRows(make_folder(axes, {"v": lambda a, b, c: 100 * a + 10 * b + c}, stored, str(next(folders))))
        slicer = Slicer(rows)
        view = slicer.cut(answer := slicer.answer("v"), *slicer.choose(answer, *names[:2]))
        at = view.fixed | {names[0]: view.x.values, names[1]: view.y.values[:, None]}
        is_found = view.status == "ok"
        np.testing.assert_array_equal(view.value[is_found], (100 * at["a"] + 10 * at["b"] + at["c"])[is_found])
        table = pd.read_parquet(rows.folder.path)
        assert is_found.sum() == np.sum(table[names[2]] == at[names[2]]) > 0

    check()


def test_a_long_axis_is_thinned_and_says_so(make_folder, ax):
    folder = make_folder({"capital": np.arange(5000.0)}, {"ruin": lambda u: u}, [range(700), range(700, 5000)])
    plot.curves(folder, where="capital>=1000", ax=ax)
    assert ax.get_title("left") == "400 of 5,000 values of capital"
    assert ax.lines[0].get_xydata()[[0, -1]].tolist() == [[1000, 1000], [4999, 4999]]


def test_scenarios_are_one_axis_of_plain_text(scenarios, ax):
    plot.curves(jaxruin.load(scenarios), x="scenario", by="until_ruin", where="loading<0.35", ax=ax)
    ax.figure.draw_without_rendering()  # mathtext would refuse $x^$
    assert ax.containers[0].lines[0].get_ydata().tolist() == [2, 12, 22, 32]
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["true", "false"]


def test_a_search_that_failed_is_marked(make_folder, ax, cli):
    answers = {"optimal.policy.level": lambda discount: 1 / discount, "ruin_probability": lambda discount: discount}
    folder = make_folder({"discount": [0.1, 0.2]}, answers, status=lambda discount: 2 * (discount > 0.1))
    plot.curves(folder, ax=ax)
    assert lines(ax)["infeasible"].tolist() == [[0.2, 5]]
    assert lines(plot.curves(folder, "ruin_probability", ax=ax))["infeasible"].tolist() == [[0.2, 0.2]]
    assert "(infeasible)" in cli("show", folder, "--columns", "ruin_probability").stdout


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("values", [[np.nan] * 3, [0.0] * 3, [np.inf, -1, np.nan], [1e-300, 1, 1e9]])
def test_awkward_values_and_axes_are_drawn(values):
    table = pd.DataFrame({"horizon": np.repeat([1, np.inf], 3), "rate": [1, 10, 100] * 2})
    table = table.assign(cf_real=1.0, cf_imag=values * 2, cf_error=[0, np.inf, np.nan] * 2, cf_status="ok")
    left, right = Figure().subplots(2)
    plot.curves(table, "cf_imag", ax=left)
    plot.heat_map(table, "cf_imag", ax=right).figure.draw_without_rendering()
    np.testing.assert_array_equal(left.lines[0].get_ydata(), np.where(np.isinf(values), np.nan, values))
    assert (left.get_xscale(), [text.get_text() for text in right.get_yticklabels()]) == ("log", ["1", "inf"])


def test_noise_is_not_an_optimum():
    value = np.array([[1.0, 1.5, 1.0], [1.0, 1.5, 1.0], [1.0, 1.2, 1.5]])
    assert np.argwhere(inner_extremes(value, np.array([[0.01], [0.2], [0]]) * np.ones(3), 1)).tolist() == [[0, 1]]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"quantity": "dividend"}, "Did you mean 'dividends'"),
        ({"x": "capital", "y": "capital"}, "named twice"),
        ({"where": "dividends>3"}, "chosen by its axes"),
        ({"where": {"capital": 3}}, "no row has capital = 3"),
        ({"where": {"capital": 0, "level": 0}}, "needs two axes"),
    ],
)
def test_a_bad_request_is_explained(barriers, arguments, message):
    with pytest.raises(ValueError, match=message):
        plot.heat_map(barriers(), **arguments)


def test_two_jobs_in_one_table_are_refused(barriers):
    table = jaxruin.load(barriers())
    with pytest.raises(ValueError, match="different rows for the same"):
        plot.curves(pd.concat([table, table.assign(dividends=0.0)]))


def test_a_result_is_drawn_with_its_error_and_status(ax):
    result = jaxruin.Result(np.array([0.2, 0.9, 0.5]), np.array([0.1, 0.0, 0.0]), np.array([1, 0, 0]))
    plot.curve([2, 0, 1], result, label="$^$", ax=ax).legend()
    ax.figure.draw_without_rendering()
    assert ax.lines[0].get_ydata().tolist() == [0.9, 0.5, 0.2]
    assert band(ax.collections[0]) == pytest.approx((0.1, 0.9))
    assert lines(ax)["inaccurate"].tolist() == [[2, 0.2]]


def test_paths_with_their_barrier(ax):
    time = np.array([[0, 1, 1, np.nan], [0, 2, 2, 3], [0, 1, 1, 3]])
    surplus = np.array([[1, 2, -1, np.nan], [1, 3, 1, 2], [1, 2, 1, 3]])
    sample = SimpleNamespace(time=time, surplus=surplus, barrier=3 + time, ruin_time=np.array([1, np.inf, np.inf]))
    drawn = lines(plot.paths(sample, most=2, ax=ax))
    assert drawn["survived (1)"][:, 1].tolist() == [1, 3, 1, 2]
    assert drawn["ruined (1)"][2].tolist() == [1, -1]
    assert drawn["barrier"][:4].tolist() == [[0, 3], [1, 4], [2, 5], [3, 6]]
    assert ax.get_title("left") == "the first 2 of 3 paths"


def sample_with(**fields):
    time, surplus = np.array([[0, 1, 1, 2, 3.0]]), np.array([[1, 2, -2, -1, np.nan]])
    return SimpleNamespace(**{"time": time, "surplus": surplus, "barrier": None, "ruin_time": np.array([2.0])} | fields)


def shaded(ax):
    return [(patch.get_label(), patch.get_y(), patch.get_y() + patch.get_height()) for patch in ax.patches]


def test_paths_show_where_a_policy_pays(ax):
    plot.paths(sample_with(policy=jaxruin.Bands(levels=[1, 3, 8, np.inf, np.inf])), ax=ax)
    assert shaded(ax) == [("paid down at once", 1, 3), ("paid down at once", 8, ax.get_ylim()[1])]
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["ruined (1)", "paid down at once"]
    ax.clear()
    plot.paths(sample_with(policy=jaxruin.Threshold(level=1.5, rate=0.1)), ax=ax)
    assert shaded(ax) == [("paid at a rate", 1.5, ax.get_ylim()[1])]


def test_paths_show_injections_regimes_and_grace(ax):
    injected, regime = np.array([[0, 0, 4, 4, np.nan]]), np.array([[0, 1, 1, 0, np.nan]])
    drawn = lines(plot.paths(sample_with(injected=injected, regime=regime, grace=1.0), ax=ax))
    assert ax.collections[0].get_segments()[0].tolist() == [[1, -4], [1, 0]]
    np.testing.assert_array_equal(drawn["state 1"], [[1, 2], [1, -2], [2, -1], [np.nan] * 2])
    assert drawn["ruined (1)"].tolist() == [[2, -1]]
    assert shaded(ax) == [("in debt: ruin after 1", ax.get_ylim()[0], 0)]
