"""Particle images, and writers for the formats that cameras store them in."""

import struct

import av
import numpy as np
import pytest
import tifffile
from PIL import Image

from nof_tf.config import make_settings
from nof_tf.recordings.recording import open_recording


def opened(*sources, cameras=None, **settings):
    return open_recording(sources, cameras, make_settings(**settings))


def particles(shape=(96, 96), right=0.0, up=0.0, seed=0, density=0.04):
    """An 8-bit image of the same particles for the same seed, moved this far across the picture."""
    random = np.random.default_rng(seed)
    size = np.add(shape, 80)
    rows, columns = random.uniform(0, size, (int(density * size.prod()), 2)).T - 40
    down = np.exp(-((np.arange(shape[0]) - rows[:, None] + up) ** 2) / 1.2)
    across = np.exp(-((np.arange(shape[1]) - columns[:, None] - right) ** 2) / 1.2)
    light = (down.T * random.uniform(60, 160, len(rows))) @ across
    return np.clip(light + 8, 0, 255).round().astype(np.uint8)


def flat(value, shape=(16, 24), dtype=np.uint16):
    """A frame that can be told by its value."""
    return np.full(shape, value, dtype)


def save(path, pixels):
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.suffix.lower() in (".tif", ".tiff"):
        tifffile.imwrite(path, pixels, photometric="minisblack")
    else:
        Image.fromarray(pixels).save(path)
    return path


def save_numbered(folder, names):
    """Each file is flat at its place in `names`. None leaves a place out."""
    for value, name in enumerate(names):
        if name:
            save(folder / name, flat(value))
    return folder


def values(recording, camera=0):
    """Which flat frames make each pair."""
    views = (recording.pair(index).views[camera] for index in range(len(recording)))
    return [(view.a[0, 0], view.b[0, 0]) for view in views]


def pack(pixels, bits):
    if bits in (8, 16):
        return pixels.astype(f"<u{bits // 8}").tobytes()
    return np.packbits((pixels.reshape(-1, 1) >> np.arange(bits)[::-1] & 1).astype(np.uint8)).tobytes()


def write_b16(path, pixels):
    header = struct.pack("<4s4I", b"PCO-", 128 + 2 * pixels.size, 128, *pixels.shape[::-1])
    path.write_bytes(header.ljust(128, b"\0") + pack(pixels, 16))
    return path


def write_cine(path, frames, bits=16, rate=1000, times=None, decimation=None):
    packing = {10: 256, 12: 1024}.get(bits, 0)
    setup = bytearray(10392 if decimation else 1600)
    if decimation:
        struct.pack_into("<I", setup, 1556, 7)  # the older field, which such a file leaves stale
        struct.pack_into("<f", setup, 10388, decimation)
    struct.pack_into("<H", setup, 142, len(setup))
    struct.pack_into("<I", setup, 768, rate)
    if times is not None:
        stamps = np.rint(np.multiply(times, 2**32)).astype("<u8") + np.uint64(1_700_000_000 << 32)
        setup += struct.pack("<IHH4xIHH", 12, 1003, 1, 8 + stamps.nbytes, 1002, 0) + stamps.tobytes()
    table = 44 + 40 + len(setup)
    header = struct.pack("<2sHHHiIiIIII8x", b"CI", 44, 0, 1, 0, len(frames), 0, len(frames), 44, 84, table)
    bitmap = struct.pack("<IiiHHI20x", 40, *frames[0].shape[::-1], 1, 8 if bits == 8 else 16, packing)
    bodies = [pack(frame if packing else frame[::-1], bits) for frame in frames]
    blocks = [struct.pack("<II", 8, len(body)) + body for body in bodies]
    offsets = table + 8 * len(frames) + len(blocks[0]) * np.arange(len(frames), dtype="<i8")
    path.write_bytes(header + bitmap + setup + offsets.tobytes() + b"".join(blocks))
    return path


def write_mraw(path, frames, bits=16, rate=1000, description=".cihx"):
    height, width = frames[0].shape
    texts = {
        ".cihx": f"CIHX\0\1<cih><recordInfo><recordRate>{rate}</recordRate></recordInfo><frameInfo>"
        f"<totalFrame>{len(frames)}</totalFrame></frameInfo><imageDataInfo><resolution><width>{width}</width>"
        f"<height>{height}</height></resolution><colorInfo><bit>{bits}</bit></colorInfo></imageDataInfo></cih>\0",
        ".cih": f"#Camera Information Header\r\nRecord Rate(fps) : {rate}\r\nTotal Frame : {len(frames)}\r\n"
        f"Image Width : {width}\r\nImage Height : {height}\r\nColor Bit : {bits}\r\n",
    }
    path.with_suffix(description).write_bytes(texts[description].encode())
    path.write_bytes(b"".join(pack(frame, bits) for frame in frames))
    return path


def write_video(path, frames, codec, options, rate=25, stamps=None, pixels="yuv420p", clock=None, turn=None):
    """`turn` is the angle at which it asks to be shown, and whether flipped across and upside down."""
    timescale = {"video_track_timescale": str(clock)} if clock else {}
    with av.open(str(path), "w", container_options=timescale) as container:
        stream = container.add_stream(codec, rate, options)
        codec = stream.codec_context
        (codec.height, codec.width), codec.pix_fmt = frames[0].shape, pixels
        if turn:
            stream.set_display_rotation(turn[0], hflip=turn[1], vflip=turn[2])
        for step, image in enumerate(frames):
            frame = av.VideoFrame.from_ndarray(image, "gray" if image.itemsize == 1 else "gray16le")
            frame.pts = stamps[step] if stamps else step
            container.mux(stream.encode(frame))
        container.mux(stream.encode())
    return path


def davis_buffer(images, dt=200.0, slope=0.05, clock=0, valid=None, names=None, sizes=None):
    """Double frames with Δt in µs, `slope` in mm/px and the top-left corner at (-3, 7) mm."""
    pytest.importorskip("lvpyio")
    from lvpyio.types.buffer import Buffer
    from lvpyio.types.component import Component
    from lvpyio.types.frame import ImageFrame
    from lvpyio.types.scale import Scale, Scales

    scales = Scales(Scale(slope, -3.0, "mm"), Scale(-slope, 7.0, "mm"), Scale(), Scale())
    frames = []
    for index, image in enumerate(images):
        components = {"PIXEL": Component(Scale(), [image.astype(np.uint16)])}
        if valid is not None:
            components["MASK"] = Component(Scale(), [valid.astype(np.uint8)])
        attributes = {
            "Acq.Time": np.array([[500.0 + dt * (index % 2)]]),
            "AcqTimeSeries": f"{clock} µs",
            "CameraName": names[index] if names else f"{index // 2 + 1}{'AB'[index % 2]}: Imager",
        }
        if sizes:
            attributes["RealFrameSize"] = np.array([sizes[index]], np.int32)
        frames.append(ImageFrame(components, scales, attributes))
    return Buffer(frames, {})


def write_im7(path, images, **details):
    buffer = davis_buffer(images, **details)
    path.parent.mkdir(parents=True, exist_ok=True)
    pytest.importorskip("lvpyio").write_buffer(buffer, str(path))
    return path
