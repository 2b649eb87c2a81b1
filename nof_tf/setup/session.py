"""One session of setting up a recording: the draft and its history, the images, the trial, and saving."""

import re
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory, gettempdir
from typing import Any

import numpy as np

from nof_tf.cameras.model import ScaleCamera
from nof_tf.config import make_settings
from nof_tf.errors import InputError
from nof_tf.files.atomic import refuse_existing
from nof_tf.files.guard import guarding, not_inputs, note_origin, noted_inputs
from nof_tf.imaging.masking.masks import auto_mask
from nof_tf.pipeline.outputs import default_output
from nof_tf.pipeline.tasks.plan import check_run
from nof_tf.recordings.preparing.geometry import choose_windows
from nof_tf.recordings.preparing.views import plain_view
from nof_tf.recordings.recording import Recording, open_recording
from nof_tf.recordings.track import Track
from nof_tf.settings import Settings
from nof_tf.setup import saving
from nof_tf.setup.draft import Draft
from nof_tf.setup.ownership import USUAL_CONFIG, Subject, used_by_results
from nof_tf.setup.pictures import Picture
from nof_tf.setup.shapes_file import shapes_path
from nof_tf.setup.trial import Preview, Trial

_TEMPORARY = "nof-tf-setup-"  # how the names of temporary folders begin


class WouldReplace(InputError):
    """Saving needs the user's consent to replace or remove `paths`."""

    def __init__(self, paths: list[Path], stranger: str | None) -> None:
        whose = f" They were set up for another recording, that of {stranger}." if stranger else ""
        super().__init__(f"Replace {', '.join(path.name for path in paths)} in {paths[0].parent}?{whose}")
        self.paths = paths


@dataclass
class _Staged:
    """A draft saved in a folder of its own, which goes with it, and opened as `process` would."""

    draft: Draft
    recording: Recording
    folder: TemporaryDirectory[str]
    trial: Trial | None = None


class Session:
    """The draft that all tabs share, and the recording that it is for.

    Slow methods take the draft to work on, so that they may run on a thread while it is edited.

    Args:
        config: the settings file, which is restored if it exists. None is `Subject.default_config`.
        flags: settings that override it.

    Attributes:
        recording: the whole images, without the shapes.
        usual_output: the result that `process` writes unless it is told another.
        provenance: empty, or a sentence on where the first draft came from.
        saved_draft: the draft that was last saved, or else the first one.
        written: the content of each file of the last save.
        result_folders: where results are looked for, besides the settings' own folder.
    """

    def __init__(
        self, sources: Sequence[str] | None, cameras: Sequence[str] | None, config: Path | None, **flags: Any
    ) -> None:
        self._names, names = (sources, cameras), sources or cameras
        if not names:
            self._open(Settings())  # which says how to name them
        self._subject = Subject(names or ())
        self.usual_output = default_output(names or ())
        self.config = _settings_file(config or self._subject.default_config())
        self.provenance = self._provenance(chosen=config is not None)
        self._staged: _Staged | None = None
        self._staging = threading.Lock()
        self._history: list[Draft] = []
        self._own = saving.own_images(self.config)
        draft = saving.restore(self.config, flags)
        self._inputs: dict[str, int | None] = {}
        self.written: saving.Files = {}
        self.result_folders = {Path.cwd(), self.usual_output.absolute().parent}
        self.recording = self._open_whole(draft.settings)
        with not_inputs():
            named = flags.get("mask") or (self.config.exists() and make_settings(self.config).mask)
        self.draft = draft if named else replace(draft, auto_mask=self.recording.source.auto_mask)
        self.saved_draft = self.draft
        _check_region(self.draft, self.recording)
        if any(shape.camera >= len(self.recording.windows) for shape in draft.shapes):
            raise InputError(f"{self.config} was drawn for more cameras. Name another file with `config=`.")

    @property
    def calibrated(self) -> bool:
        """Tell whether a rig gives the scale and the origin, or is needed to give them."""
        rig = self.recording.full_rig
        return bool(self.draft.settings.calib) or not (rig and isinstance(rig.cameras[0], ScaleCamera))

    @property
    def unsaved(self) -> bool:
        """Tell whether the draft has changed since it was saved or restored."""
        return self.draft != self.saved_draft

    @property
    def ready(self) -> bool:
        """Tell whether this session has saved the draft as it is now."""
        return bool(self.written) and not self.unsaved

    def change(self, draft: Draft) -> None:
        """Take a new draft, or refuse it and keep the old one."""
        if draft != (before := self.draft):
            self._adopt(draft)
            self._history.append(before)

    def undo(self) -> None:
        """Go back to the draft before the last change."""
        if self._history:
            self._adopt(self._history.pop())

    def pictures(self, draft: Draft, index: int, camera: int, cleaned: bool) -> list[Picture]:
        """Read a pair's A and B as recorded, or else cropped, masked and cleaned as the fit sees them."""
        if cleaned:
            with self._stage(draft) as staged:
                view = staged.recording.pair(index).views[camera]
            rows, columns = staged.recording.windows[camera]
            both = ((view.a, view.mask_a), (view.b, view.mask_b))
            return [Picture(pixels, mask, columns.start, rows.start) for pixels, mask in both]
        recording = self.recording
        raw, solids = recording.raw(index)[camera], recording.full_solids
        view = plain_view(raw, (slice(None), slice(None)), solids[camera] if solids else None, ())
        masks = [view.mask_a, view.mask_b]
        if draft.auto_mask:
            found = auto_mask(view.a, view.b), auto_mask(view.b, view.a)
            masks = [own if mask is None else own | mask for own, mask in zip(found, masks, strict=True)]
        return [Picture(one.pixels, mask) for one, mask in zip(raw.exposures, masks, strict=True)]

    def sent_ruler_picture(self, name: str, content: bytes) -> Picture:
        """Read the image of a ruler that the browser has sent. `name` is the one that it had there."""
        with TemporaryDirectory(prefix=_TEMPORARY, ignore_cleanup_errors=True) as folder:
            path = Path(folder, "ruler" + re.sub(r"[^.\w]", "", Path(name).suffix))
            path.write_bytes(content)
            try:
                return self.ruler_picture(str(path))
            except InputError as error:
                raise InputError(str(error).replace(str(path), name)) from error

    def ruler_picture(self, name: str) -> Picture:
        """Read a separate image of a ruler, and guard it as an input from now on."""
        with guarding():
            track = Track.named(name)
            picture = Picture(track.read(0).pixels)
            self._inputs |= {**noted_inputs(), str(track.path(0)): None}
        frames = self.recording.source.tracks[0]
        if frames.stacked and track.shape == (2 * frames.shape[0], frames.shape[1]):
            return Picture(np.split(picture.pixels, 2)[0])
        return picture

    def preview(self, draft: Draft, index: int, say: Callable[[str], None] = lambda _: None) -> Preview:
        """Fit one pair with this draft, as `Trial.preview` does. `say` is told of the progress."""
        with (
            guarding(),
            self._stage(draft) as staged,
        ):  # the command's guard need not learn of temporary files
            staged.trial = staged.trial or Trial(staged.recording, Path(staged.folder.name, "trial"))
            return staged.trial.preview(index, say)

    def save(self, draft: Draft, config: Path, replacing: Iterable[Path] = ()) -> list[Path]:
        """Write the settings and what goes with them, if `process` would accept them.

        Raises:
            WouldReplace: files are in the way that `replacing` does not list. Nothing was written.
        """
        config = _settings_file(config)
        self._refuse_inputs([shapes_path(config)])  # before it is read as shapes
        stranger, earlier = self._subject.stranger(config), saving.own_images(config)
        spared = used_by_results({config.parent, *self.result_folders})
        if stranger:  # its results may lie anywhere
            spared |= {path.resolve() for path in earlier}
        files = saving.render(draft, self.recording, config, self._subject.token(config), spared)
        self._refuse_inputs(files)
        unused = [p for p in earlier - set(files) if str(p) not in self._inputs and p.resolve() not in spared]
        with not_inputs(), self._stage(draft) as staged:
            check_run(staged.recording, staged.recording.settings)
            _ = staged.recording.stabilisers  # a still region may have too little texture
        changed = saving.unwritten(files)
        in_the_way = [path for path in (*changed, *sorted(unused)) if path.exists() or path.is_symlink()]
        if not set(replacing).issuperset(in_the_way):
            raise WouldReplace(in_the_way, stranger)
        with guarding():  # apart from the command's own, to which the earlier settings are inputs
            saving.write(changed, config.parent, unused)
        self._own |= set(files)
        self.config, self.saved_draft, self.written = config, draft, files
        return list(files)

    @contextmanager
    def saved_recording(self, output: Path) -> Iterator[Recording]:
        """Open the recording with the saved settings, to write `output`. The block guards every input."""
        if changed := saving.unwritten(self.written):
            raise InputError(f"{next(iter(changed))} has changed since it was saved here. Save again.")
        self.result_folders = self.result_folders | {output.absolute().parent}
        with guarding():
            note_origin(lambda: self._inputs)
            yield open_recording(*self._names, make_settings(self.config))

    def _refuse_inputs(self, paths: Iterable[Path]) -> None:
        with guarding():
            note_origin(lambda: self._inputs)
            for path in paths:
                refuse_existing(path, overwrite=True)

    def _provenance(self, chosen: bool) -> str:
        """Say which file the first draft came from. `chosen` is whether the user named that file."""
        name, check = self.config.name, "Check the scale, Δt, origin and shapes."
        if not self.config.exists():
            if chosen or name == USUAL_CONFIG.name:
                return ""
            return (
                f"{USUAL_CONFIG} was set up for another recording, so this one starts afresh, as {name}. "
                f'To start from it, pass `config="{USUAL_CONFIG}"`.'
            )
        if stranger := self._subject.stranger(self.config):
            return (
                f"Starting from {name}, which was set up for another recording, that of {stranger}. {check}"
            )
        if not saving.saved_for(self.config):
            return f"Starting from {name}, which does not say what recording it is for. {check}"
        return f"Starting from {name}."

    def _adopt(self, draft: Draft) -> None:
        """Make this the draft, and open the recording again if its settings call for that."""
        old, new = (replace(one.settings, roi=None, preset="default") for one in (self.draft, draft))
        recording = self.recording if old == new else self._open_whole(draft.settings)
        _check_region(draft, recording)
        self.draft, self.recording = draft, recording

    def _open(self, settings: Settings) -> Recording:
        return open_recording(*self._names, settings, not_frames=self._own)

    def _open_whole(self, settings: Settings) -> Recording:
        """Open the recording without its region, and note its files as inputs."""
        with guarding():
            recording = self._open(replace(settings, roi=None))
            self._inputs = self._inputs | dict(noted_inputs())
        return recording

    @contextmanager
    def _stage(self, draft: Draft) -> Iterator[_Staged]:
        """Save the draft in a temporary folder and open it from there, unless that is done already.

        A refusal in the block names the draft's images as saving would, without that folder.
        """
        draft = replace(draft, ruler=None)
        try:
            with self._staging:
                if not self._staged or self._staged.draft != draft:
                    folder = TemporaryDirectory(prefix=_TEMPORARY)
                    config = Path(folder.name, self.config.name)
                    saving.write(saving.render(draft, self.recording, config), config.parent)
                    self._staged = _Staged(draft, self._open(make_settings(config)), folder)
                staged = self._staged
            yield staged
        except InputError as error:
            temporary = re.escape(str(Path(gettempdir(), _TEMPORARY))) + r"\w+[/\\]"
            raise InputError(re.sub(temporary, "", str(error))) from error


def _check_region(draft: Draft, recording: Recording) -> None:
    choose_windows(replace(recording.source, roi=draft.settings.roi))


def _settings_file(path: Path) -> Path:
    if path.suffix.lower() != ".toml":
        raise InputError(f"{path}: the settings are a TOML file, so their name must end in .toml.")
    return path.expanduser().absolute()
