"""The PyVista canvas: layers as textured sheets, one above the other, seen from straight ahead."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyvista as pv
from vtkmodules.vtkRenderingAnnotation import vtkScalarBarActor

from nof_tf.analysis.averages.curves import stretches
from nof_tf.viewing.maps.layers import Layers
from nof_tf.viewing.maps.lines import key_arrow
from nof_tf.viewing.maps.look import OVERLAYS
from nof_tf.viewing.maps.playback import Playback
from nof_tf.viewing.maps.snapshot import Snapshot
from nof_tf.viewing.printing.lettering import plain_text
from nof_tf.viewing.style import (
    LINE_STROKES,
    VORTEX_STROKES,
    WALL_WIDTH,
    ColourScale,
    Strokes,
    logarithmic_ticks,
    round_ticks,
)

LONGEST_SIDE = (1040, 720)  # of the field, in pixels across and up
MARGINS = (90, 170, 60, 50)  # left, right, bottom and top, in pixels
SLIDER_HEIGHT = 70
TICK_SPACING = 90  # pixels, at least, so that labels do not touch
LEAST_WIDTH = 600  # pixels across the field's frame, which leaves room for the title and the keys
LEAST_HEIGHT = 240  # pixels, which leaves room for the colour bar's labels
LEVEL_GAP = 20  # pixels between layers, wide enough for the depth buffer to order them
LINE_WIDTH = 1.3  # pixels
KEYS = (
    "Left, Right: step    n: next field    a: arrows or streamlines    i: particles    v: vortices    "
    "r: reset    q: quit"
)


class Viewport:
    """A plotter that shows one step of a playback, in a window with controls."""

    def __init__(self, playback: Playback, title: str | None = None) -> None:
        self.playback, self.step, self._title = playback, playback.start, title
        self._actors: list[Any] = []
        self._slider: Any = None
        snapshot = playback.layers(self.step).snapshot
        left, right, bottom, top = snapshot.extent
        self._pixel = max((right - left) / LONGEST_SIDE[0], (top - bottom) / LONGEST_SIDE[1])
        self._centre = (left + right) / 2, (bottom + top) / 2
        self._below = MARGINS[2] + SLIDER_HEIGHT
        inner = (
            max((right - left) / self._pixel, LEAST_WIDTH),
            max((top - bottom) / self._pixel, LEAST_HEIGHT),
        )
        outer = inner[0] + MARGINS[0] + MARGINS[1], inner[1] + self._below + MARGINS[3]
        self.size = tuple(round(side) for side in outer)
        self.plotter = pv.Plotter(off_screen=False, window_size=list(self.size), title="nof-tf")
        self.plotter.set_background("white")
        self.plotter.enable_anti_aliasing("msaa", multi_samples=4)
        self._add_axes(snapshot)
        self._aim()
        self._add_controls()
        self.show(self.step)

    def show(self, step: int) -> None:
        """Replace what is drawn with the layers of `step`, and leave the camera where the user put it."""
        self.step, layers = step, self.playback.layers(step)
        for actor in self._actors:
            self.plotter.renderer.RemoveViewProp(actor)
        self._actors = [*self._sheets(layers), *self._lines(layers.lines), *self._colour_bar(layers.scale)]
        self._actors += self._lines(
            _within(layers.snapshot.outline, layers.snapshot), WALL_WIDTH * LINE_WIDTH
        )
        marks = _within(layers.vortices, layers.snapshot)
        self._actors += self._lines(marks, WALL_WIDTH * LINE_WIDTH, VORTEX_STROKES, lowest=4)
        self._actors += self._key(layers)
        title = layers.snapshot.title if self._title is None else self._title
        self._actors.append(self._text(plain_text(title), 0.5, 1 - 22 / self.size[1]))
        for actor in self._actors:
            self.plotter.renderer.AddViewProp(actor)
        if self._slider:
            self._slider.GetRepresentation().SetValue(self.playback.steps.index(step))
        self.plotter.render()

    def _sheets(self, layers: Layers) -> list[Any]:
        """Make the actors of the field's colours and, if they are shown, of the particles."""
        sheets = layers.colours(), layers.particles()
        return [self._sheet(layers.snapshot, sheet, n) for n, sheet in enumerate(sheets) if sheet is not None]

    def _sheet(self, snapshot: Snapshot, colours: np.ndarray, level: int) -> Any:
        """Cover the snapshot's extent with a rectangle of (y, x, RGBA) colours whose y increases."""
        left, right, bottom, top = snapshot.extent
        corners = np.array([[left, bottom], [right, bottom], [right, top], [left, top]])
        mesh = pv.PolyData(self._lifted(corners, level), faces=[4, 0, 1, 2, 3])
        mesh.active_texture_coordinates = np.array([[0.0, 0], [1, 0], [1, 1], [0, 1]])
        actor = pv.Actor(pv.DataSetMapper(mesh), pv.Property(color="white", lighting=False))
        top_row_first = np.rint(255 * colours[::-1]).astype(np.uint8)
        actor.texture = pv.Texture(top_row_first)
        actor.texture.interpolate = level == 0  # the field is smooth, and the particle image keeps its pixels
        actor.texture.wrap = pv.Texture.WrapType.CLAMP_TO_EDGE
        return actor

    def _lines(
        self,
        lines: Sequence[np.ndarray],
        width: float = LINE_WIDTH,
        strokes: Strokes = LINE_STROKES,
        lowest: int = 2,
    ) -> list[Any]:
        """Make an actor for each stroke of the (n, 2) lines, from the level `lowest` upwards."""
        if not lines:
            return []
        ends = np.cumsum([len(line) for line in lines])
        cells = [[len(line), *range(end - len(line), end)] for line, end in zip(lines, ends, strict=True)]
        actors = []
        for level, (colour, opacity, factor) in enumerate(strokes, lowest):
            mesh = pv.PolyData(self._lifted(np.concatenate(lines), level), lines=np.concatenate(cells))
            look = pv.Property(color=colour, opacity=opacity, lighting=False, line_width=factor * width)
            actors.append(pv.Actor(pv.DataSetMapper(mesh), look))
        return actors

    def _key(self, layers: Layers) -> list[Any]:
        """Make the reference arrow, level with the label of x. It zooms with the field, so it stays true."""
        if layers.key is None:
            return []
        (length, label), (_, right, bottom, _), pixel = layers.key, layers.snapshot.extent, self._pixel
        x, y = max(right, self._centre[0] + LEAST_WIDTH / 2 * pixel), bottom - 42 * pixel
        text = self._world_text(label, x - length - (10 + 4 * len(label)) * pixel, y)
        return [*self._lines([key_arrow(x, y, length)]), text]

    def _world_text(self, text: str, x: float, y: float, angle: float = 0) -> Any:
        """Make a label that is centred at (x, y) in the unit of the axes, and moves with the field."""
        actor = self._text(text, 0, 0, angle, size=14)
        actor.GetPositionCoordinate().SetCoordinateSystemToWorld()
        actor.GetPositionCoordinate().SetValue(x, y, 0)
        return actor

    def _lifted(self, points: np.ndarray, level: int) -> np.ndarray:
        """Give (n, 2) points the height of a layer, which makes them (n, 3)."""
        return np.column_stack([points, np.full(len(points), LEVEL_GAP * level * self._pixel)])

    def _colour_bar(self, scale: ColourScale) -> list[Any]:
        bar = vtkScalarBarActor()
        bar.SetLookupTable(
            pv.LookupTable(scale.colours, scalar_range=scale.limits, log_scale=scale.logarithmic)
        )
        bar.SetMaximumNumberOfColors(256)
        bar.SetLabelFormat("%.6g" if pv.vtk_version_info < (9, 6) else "{:.6g}")
        ticks = logarithmic_ticks(*scale.limits) if scale.logarithmic else round_ticks(*scale.limits, 8)
        bar.SetCustomLabels(pv.convert_array(np.array(ticks)))
        bar.UseCustomLabelsOn()
        bar.SetUnconstrainedFontSize(True)
        bar.SetLabelTextProperty(pv.TextProperty(color="black", font_size=14, font_family="arial"))
        bar.SetTextPad(4)
        bar.GetBackgroundProperty().SetColor(1, 1, 1)  # for when the field is moved beneath it
        bar.DrawBackgroundOn()
        bar.SetPosition(1 - 145 / self.size[0], self._below / self.size[1])
        bar.SetPosition2(70 / self.size[0], 1 - (self._below + MARGINS[3]) / self.size[1])
        middle = (1 + (self._below - MARGINS[3]) / self.size[1]) / 2
        return [bar, self._text(scale.label, 1 - 35 / self.size[0], middle, angle=90)]

    def _text(self, text: str, across: float, up: float, angle: float = 0, size: int = 16) -> Any:
        """Make a label that stays in the window, centred at these shares of its width and height."""
        actor = pv.Text(text.replace("$", "＄").replace("|", "¦"))  # VTK would read these as mathematics
        actor.prop = _font(size, angle)
        actor.GetPositionCoordinate().SetCoordinateSystemToNormalizedViewport()
        actor.SetPosition(across, up)
        return actor

    def _add_axes(self, snapshot: Snapshot) -> None:
        """Add a frame with ticks at round numbers, which moves with the field."""
        (left, right, bottom, top), pixel = snapshot.extent, self._pixel
        lines = [[(left, bottom), (right, bottom), (right, top), (left, top), (left, bottom)]]
        labels = [
            (f"x ({snapshot.length})", self._centre[0], bottom - 42 * pixel, 0),
            (f"y ({snapshot.length})", left - 68 * pixel, self._centre[1], 90),
        ]
        for x in round_ticks(left, right, (right - left) / pixel / TICK_SPACING):
            lines.append([(x, bottom), (x, bottom - 6 * pixel)])
            labels.append((f"{x:g}", x, bottom - 18 * pixel, 0))
        for y in round_ticks(bottom, top, (top - bottom) / pixel / TICK_SPACING):
            lines.append([(left, y), (left - 6 * pixel, y)])
            labels.append((f"{y:g}", left - (12 + 4 * len(f"{y:g}")) * pixel, y, 0))
        self.plotter.renderer.AddViewProp(self._lines([np.array(line) for line in lines], width=1)[-1])
        for label in labels:
            self.plotter.renderer.AddViewProp(self._world_text(*label))

    def _aim(self) -> None:
        """Point the camera straight at the whole field, with the margins around it."""
        x = self._centre[0] + (MARGINS[1] - MARGINS[0]) / 2 * self._pixel
        y = self._centre[1] + (MARGINS[3] - self._below) / 2 * self._pixel
        self.plotter.enable_parallel_projection()
        self.plotter.camera_position = [(x, y, 1000 * self._pixel), (x, y, 0), (0, 1, 0)]
        self.plotter.camera.parallel_scale = self.size[1] / 2 * self._pixel
        self.plotter.camera.clipping_range = (500 * self._pixel, 1500 * self._pixel)

    def _add_controls(self) -> None:
        """Bind the mouse and the keys, and add a slider if there are several steps."""
        playback, plotter, steps = self.playback, self.plotter, self.playback.steps
        plotter.enable_custom_trackball_style(left="pan", middle="pan", right="dolly", control_left="pan")
        plotter.renderer.AddViewProp(self._text(KEYS, 0.5, 14 / self.size[1], size=13))

        def go_to(place: float) -> None:
            self.show(steps[int(np.clip(round(place), 0, len(steps) - 1))])

        def reset() -> None:
            self._aim()
            plotter.render()

        def cycle(choice: str, options: Sequence[object]) -> None:
            following: Any = options[(options.index(getattr(playback.look, choice)) + 1) % len(options)]
            playback.look = replace(playback.look, **{choice: following})
            self.show(self.step)

        # The usual keys of VTK and PyVista turn the view, or switch to wireframes or to 3D glasses.
        plotter.iren.clear_key_event_callbacks()
        plotter.iren.interactor.GetInteractorStyle().AddObserver("CharEvent", lambda *_: None)
        for key, action in {
            "Left": lambda: go_to(steps.index(self.step) - 1),
            "Right": lambda: go_to(steps.index(self.step) + 1),
            "n": lambda: cycle("field", playback.names),
            "a": lambda: cycle("overlay", OVERLAYS),
            "i": lambda: cycle("image", (False, True)),
            "v": lambda: cycle("vortices", (False, True)),
            "r": reset,
            "q": lambda: plotter.iren.terminate_app(),
        }.items():
            plotter.add_key_event(key, action)
        if len(steps) > 1:
            up = 48 / self.size[1]
            ends = {"pointa": (0.15, up), "pointb": (0.85, up), "color": "dimgray", "style": "modern"}
            self._slider = plotter.add_slider_widget(
                go_to,
                (0, len(steps) - 1),
                value=steps.index(self.step),
                slider_width=0.02,
                tube_width=0.006,
                **ends,
            )
            self._slider.GetRepresentation().ShowSliderLabelOff()
            self._slider.KeyPressActivationOff()  # or "i" would hide it


def _within(lines: Sequence[np.ndarray], snapshot: Snapshot) -> list[np.ndarray]:
    """Return the parts of the (n, 2) lines that lie inside the snapshot's extent."""
    low, high = np.reshape(snapshot.extent, (2, 2)).T
    inside = [stretches(((line >= low) & (line <= high)).all(axis=1)) for line in lines]
    return [line[start:stop] for line, parts in zip(lines, inside, strict=True) for start, stop in parts]


def _font(size: int, angle: float) -> Any:
    font = pv.TextProperty(color="black", font_size=size, orientation=angle)
    font.background_color, font.background_opacity = "white", 1.0
    font.justification_horizontal = font.justification_vertical = "center"
    return font
