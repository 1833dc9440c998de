import csv
import threading

import dask.array as da
import numpy as np
import pytest
from napari.components import ViewerModel
from napari.layers import Labels
from numpy.testing import assert_array_equal
from qtpy.QtWidgets import QApplication
from support.gui import apply, settle
from support.user import User

import napari_photosite as ps
from napari_photosite.cli import main
from napari_photosite.plugin.layers.origin import image_of
from napari_photosite.plugin.widgets.common import saving
from napari_photosite.plugin.widgets.topography.roughness import RoughnessWidget
from napari_photosite.plugin.widgets.topography.widget import TopographyWidget
from napari_photosite.processing import Shape, measure_roughness, prepare_surface
from napari_photosite.processing.topography import areal, pits
from napari_photosite.samples import keyence, sample_path

NOISE = np.random.default_rng(0).normal(0, 1, (40, 60))


@pytest.fixture
def scan(tmp_path):
    """The built-in sample's specimen, in pixels of 3 µm."""
    (tmp_path / "scan.vk4").write_bytes(keyence.scan_bytes((96, 128)))
    return ps.open(tmp_path / "scan.vk4").images["height"]


@pytest.fixture
def model(qtbot, scan):
    model = ViewerModel()
    ps.add_image(model, scan)
    return model


@pytest.fixture
def save(monkeypatch, tmp_path, qtbot):
    def save(widget, button, name):
        monkeypatch.setattr(saving, "getsavefilename", lambda *_: (str(tmp_path / name), ""))
        button.native.click()
        settle(qtbot, widget)
        return tmp_path / name

    return save


def records(path):
    lines = path.read_text("utf-8-sig").splitlines()
    return list(csv.DictReader(line for line in lines if not line.startswith("#")))


def draw(qtbot, widget, chooser, vertices):
    chooser.draw_button.native.click()
    layer = chooser.box.value
    layer.add([vertices], shape_type=layer.mode.removeprefix("add_"))
    settle(qtbot, widget)


def change(qtbot, widget, **values):
    for name, value in values.items():
        getattr(widget, name).value = value
        settle(qtbot, widget)


def shown(widget):
    return {row[0]: row[1:] for row in widget.results.table.rows}


def test_the_widget_the_command_and_a_script_give_the_same_digits(model, scan, qtbot, save):
    widget = RoughnessWidget(model)
    change(qtbot, widget, s_filter=10, l_filter=80, cutoff=50, threshold=2)
    apply(qtbot, widget)
    (area,) = records(save(widget, widget.results.save_button, "area.csv"))
    change(qtbot, widget, task="line")
    draw(qtbot, widget, widget.line, [(3, 0), (9, 127)])
    (line,) = records(save(widget, widget.results.save_button, "line.csv"))
    change(qtbot, widget, task="pits")
    found = records(save(widget, widget.results.save_button, "pits.csv"))

    table = scan.dataset.path.with_name("table.csv")
    options = "--s-filter=10 --l-filter=80 --line=3,0,9,127 --cutoff=50 --pits=2"
    assert main(["measure", str(scan.dataset.path), str(table), *options.split()]) == 0
    (command,) = records(table)
    script = measure_roughness(scan, s_filter=10, l_filter=80).row()
    for name in script.keys() - {"warnings"}:
        assert area[name] == command[name] == str(script[name])
    assert [line[name] for name in ("Ra (µm)", "Rz (µm)", "steps")] == [
        command[name] for name in ("Ra (µm)", "Rz (µm)", "line steps")
    ]
    assert (found[0]["depth (µm)"], len(found)) == (
        command["deepest pit (µm)"],
        int(command["pits"]),
    )


def test_the_results_follow_the_settings_and_the_regions(model, scan, qtbot):
    widget = RoughnessWidget(model)
    result = apply(qtbot, widget)
    change(qtbot, widget, l_filter=80)
    assert widget.result is result and result.name == "scan height filtered (µm)"
    assert_array_equal(result.data, prepare_surface(scan, l_filter=80).data)
    assert widget.results.summary.value.startswith("Steps: plane removed, then L-filter 80 µm.")

    corners = [(10, 10), (60, 70)]
    draw(qtbot, widget, widget.regions, corners)
    draw(qtbot, widget, widget.regions, [(500, 500), (600, 600)])
    expected = [
        measure_roughness(scan, l_filter=80, region=region).values["Sa"]
        for region in (None, Shape("rectangle", corners))
    ]
    assert list(map(float, shown(widget)["Sa (µm)"])) == pytest.approx(expected, rel=1e-3)
    assert [curve.name for curve in widget.results.plot.curves] == ["whole field", "rectangle 1"]
    assert "rectangle 2: The region covers no pixel" in widget.results.warnings.value

    widget.results.copy_button.native.click()
    header, *rows = (line.split("\t") for line in QApplication.clipboard().text().splitlines())
    assert [float(row[header.index("Sa (µm)")]) for row in rows] == expected
    assert rows[1][header.index("L-filter (µm)")] == "80.0"


def test_no_number_outlasts_its_settings(model, qtbot):
    widget = RoughnessWidget(model)
    change(qtbot, widget, s_filter=5, l_filter=80)
    result = apply(qtbot, widget)
    assert "too small for this pitch" in widget.results.warnings.value
    change(qtbot, widget, s_filter=100)
    assert "must be shorter" in widget.feedback.message.value
    assert (shown(widget), widget.results.save_button.enabled) == ({}, False)
    change(qtbot, widget, s_filter=10)
    before = float(shown(widget)["Sdq"][0])
    widget.source.value.scale = 1.5, 1.5
    settle(qtbot, widget)
    change(qtbot, widget, s_filter=5, l_filter=40)
    assert float(shown(widget)["Sdq"][0]) == pytest.approx(2 * before, rel=1e-3)
    model.layers.remove(result)
    assert shown(widget) == {} and not widget.results.dock.is_open


def test_a_layer_levelled_in_topography_is_not_levelled_again(model, qtbot):
    topography = TopographyWidget(model)
    topography.fit_to.value = "inside"
    draw(qtbot, topography, topography.regions, [(0, 0), (5, 127)])
    levelled = apply(qtbot, topography)
    widget = RoughnessWidget(model)
    assert (widget.source.value, widget.remove_form.enabled) == (levelled, False)
    assert_array_equal(apply(qtbot, widget).data, levelled.data)
    assert widget.results.summary.value.startswith("Steps: plane removed (fitted to 1 region).")
    topography.order.value = 2
    settle(qtbot, topography, widget)
    assert "second-order form removed" in widget.results.summary.value
    sq = np.nanstd(np.asarray(levelled.data))
    assert float(shown(widget)["Sq (µm)"][0]) == pytest.approx(sq, rel=1e-3)


def test_a_filtered_layer_is_not_filtered_again(model, scan, qtbot):
    filtered = ps.add_image(model, prepare_surface(scan, l_filter=80))
    widget = RoughnessWidget(model)
    assert (widget.l_filter.value, widget.l_filter.enabled, widget.s_filter.enabled) == (
        80,
        False,
        True,
    )
    assert_array_equal(apply(qtbot, widget).data, filtered.data)
    widget.source.value = model.layers[0]
    assert widget.l_filter.enabled and shown(widget) == {}


def test_pits_and_bumps_become_labels_in_the_scans_place(model, qtbot, save):
    widget = RoughnessWidget(model)
    change(qtbot, widget, task="pits", l_filter=80, threshold=2)
    apply(qtbot, widget)
    (labels,) = (layer for layer in model.layers if isinstance(layer, Labels))
    assert (labels.name, labels.data.max(), list(labels.scale)) == ("scan height pits", 5, [3, 3])
    assert labels.data[26, 24] == 1  # the centre of the crater that is 15 µm deep
    assert float(shown(widget)["1"][0]) == pytest.approx(15, rel=0.04)
    assert "L-filter" not in widget.results.summary.value

    change(qtbot, widget, threshold=11)
    assert (labels.data.max(), len(shown(widget)), len(model.layers)) == (2, 2, 3)
    change(qtbot, widget, threshold=50)
    path = save(widget, widget.results.save_button, "none.csv")
    assert records(path) == [] and "# threshold (µm),50.0" in path.read_text("utf-8-sig")
    change(qtbot, widget, task="bumps", threshold=4)
    assert not labels.visible and shown(widget)["1"][-1] == "cut off"
    assert float(shown(widget)["1"][0]) == pytest.approx(6, rel=0.03)


def test_the_surface_is_saved_as_x3p(model, qtbot, save):
    widget = RoughnessWidget(model)
    change(qtbot, widget, l_filter=80)
    result = apply(qtbot, widget)
    theirs = pytest.importorskip("surfalize").Surface.load(
        save(widget, widget.results.x3p_button, "surface.x3p")
    )
    np.testing.assert_allclose(theirs.data, np.asarray(result.data, float))


def test_a_plain_stack_gets_no_invented_units_and_is_measured_on_the_frame_on_show(qtbot, save):
    model = ViewerModel()
    layer = model.add_image(np.stack([NOISE, 2 * NOISE, 3 * NOISE]))
    widget = RoughnessWidget(model)
    assert not widget.suits(image_of(layer))
    change(qtbot, widget, remove_form="none")
    apply(qtbot, widget)
    model.dims.set_current_step(0, 2)
    settle(qtbot, widget)
    assert float(shown(widget)["Sq (layer values)"][0]) == pytest.approx(3 * NOISE.std(), rel=1e-3)
    assert shown(widget)["Sdr (%)"] == ("undefined",) and "Sal (pixels)" in shown(widget)
    assert not save(widget, widget.results.x3p_button, "a.x3p").exists()
    assert "X3P needs the size of a pixel" in widget.feedback.message.value

    layer.units, layer.scale = ("pixel", "mm", "mm"), (1, 0.002, 0.002)
    change(qtbot, widget, unit="nm", s_filter=8)
    expected = measure_roughness(widget._heights_of(layer).image, form="none", s_filter=8)
    assert expected.settings["pitch x (µm)"] == pytest.approx(2) and expected.values["Sq"] < 0.003
    assert widget.results.report.records[0]["Sdq"] == pytest.approx(expected.values["Sdq"])


def test_unsuitable_input_gets_a_sentence(qtbot):
    model = ViewerModel()
    widget = RoughnessWidget(model)
    color = np.zeros((9, 9, 3), np.uint8)
    for data, words in (
        (None, "Open an image"),
        (color, "in colour"),
        (NOISE * np.nan, "measured"),
    ):
        if data is not None:
            model.add_image(data, rgb=data.ndim == 3, contrast_limits=(0, 255))
        assert apply(qtbot, widget) is None and words in widget.feedback.message.value
    model.add_image(NOISE)
    change(qtbot, widget, task="line", cutoff=80)
    apply(qtbot, widget)
    assert "Click Draw" in widget.feedback.message.value
    draw(qtbot, widget, widget.line, [(5, 0), (5, 59)])
    assert "too short for one section of 80" in widget.feedback.message.value


def test_much_memory_is_taken_only_when_the_user_agrees(model, qtbot, monkeypatch):
    for module in (areal, pits):
        monkeypatch.setattr(module, "NOTABLE_BYTES", 1000)
    widget = RoughnessWidget(model)
    assert "GB of memory" in widget.memory_note.value
    apply(qtbot, widget)
    assert "Sdr (%)" in shown(widget) and "Str" not in shown(widget)
    change(qtbot, widget, task="pits")
    assert shown(widget) == {} and "Tick" in widget.feedback.message.value
    change(qtbot, widget, use_memory=True, task="area")
    assert "Str" in shown(widget)


def test_slow_work_leaves_the_window_free_and_can_be_cancelled(qtbot):
    gate, model = threading.Event(), ViewerModel()
    gate.set()
    slow = da.from_array(NOISE).map_blocks(lambda block: gate.wait(60) * block, dtype=float)
    model.add_image(slow, cache=False)
    widget = RoughnessWidget(model)
    gate.clear()
    widget.apply_button.native.click()
    assert widget.feedback.is_busy
    widget.feedback.cancel_button.native.click()
    gate.set()
    assert (widget.feedback.message.value, widget.result, shown(widget)) == ("Cancelled.", None, {})


def test_the_walk_through_from_a_scan_to_a_roughness_table(viewer, qtbot, tmp_path):
    user = User(viewer, qtbot)
    height = user.drop(sample_path("keyence"))[-1]
    widget = user.open_widget("Roughness")
    user.type(widget.s_filter, 2.5)
    user.type(widget.l_filter, 80)
    user.click(widget.apply_button)
    qtbot.waitUntil(lambda: widget.results.report is not None, timeout=60_000)
    qtbot.wait(200)
    user.click(widget.regions.draw_button)
    user.drag(height, (505, 30), (560, 370))
    settle(qtbot, widget)
    button = widget.results.save_button.native
    assert button.visibleRegion().boundingRect() == button.rect()
    assert widget.results.table.grid.visibleRegion().boundingRect().height() > 300
    user.save(button, tmp_path / "roughness")

    assert len(user.actions) == 9
    field, region = records(tmp_path / "roughness.csv")
    script = measure_roughness(image_of(height), s_filter=2.5, l_filter=80)
    assert float(field["Sa (µm)"]) == script.values["Sa"]
    assert region["steps"] == "plane removed, then S-filter 2.5 µm, then L-filter 80 µm"
    assert (region["region"], round(float(region["Sa (µm)"]), 2)) == ("rectangle 1", 0.03)


def test_results_come_back_with_their_scan_and_follow_again(model, scan, qtbot):
    widget, first = RoughnessWidget(model), model.layers[0]
    widget.s_filter.value = 10
    apply(qtbot, widget)
    expected = shown(widget)
    ps.add_image(model, scan)
    widget.source.value = model.layers[-1]
    assert widget.results.report is None
    widget.source.value = first
    for each in (widget, RoughnessWidget(model)):
        each.source.value = first
        qtbot.waitUntil(lambda each=each: each.results.report is not None)
        assert shown(each) == expected
    draw(qtbot, widget, widget.regions, [(5, 5), (40, 40)])
    assert len(shown(widget)["Sa (µm)"]) == 2


def test_several_regions_are_named_on_the_picture_as_in_the_table(model, qtbot):
    widget = RoughnessWidget(model)
    apply(qtbot, widget)
    for left in (5, 45, 85):
        draw(qtbot, widget, widget.regions, [(5, left), (40, left + 30)])
    layer = widget.regions.box.value
    layer.remove([0])
    settle(qtbot, widget)
    assert list(layer.text.values) == widget.results.report.table[0][2:]
    assert layer.nshapes == 2
