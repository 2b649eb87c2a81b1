"""Troubles to lay over rendered images. Each is a function of an image and its exposure, 0 or 1."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from nof_tf.records import View
from nof_tf.synthetic.rendering import render_spots


def stripes(angle=70.0, width=2.0, strength=0.6, haze=15.0, fan=0.0, differ=False, seed=0):
    """Light that varies across rays at `angle` degrees, y up. They spread by `fan` degrees over the image."""

    def spoil(image, exposure):
        row, column = np.indices(image.shape) - np.array(image.shape)[:, None, None] / 2
        cosine, sine = np.cos(np.radians(angle)), np.sin(np.radians(angle))
        along, across = column * cosine - row * sine, column * sine + row * cosine
        across = across / (1 + along * np.radians(fan) / len(image))
        noise = np.random.default_rng([seed, exposure * differ]).standard_normal(8 * max(image.shape))
        profile = ndimage.gaussian_filter1d(noise, width)
        light = ndimage.map_coordinates(profile / profile.std(), [across + len(profile) / 2])
        return (image + haze) * np.exp(strength * light)

    return spoil


def scratches(density=0.08, brightness=80.0, part=0.5, seed=0):
    """Still specks like particles, over this `part` of the image from the right."""

    def spoil(image, exposure):
        rows, columns = image.shape
        x, y, peak = np.random.default_rng(seed).random((3, int(density * part * image.size)))
        return image + render_spots(
            columns * (1 - part * x), rows * y, brightness * peak, 3.0, (columns, rows)
        )

    return spoil


def sensor(columns=8.0, rows=0.0, hot=0.002, seed=0):
    def spoil(image, exposure):
        random = np.random.default_rng(seed)
        levels = random.normal(0, columns, image.shape[1]) + random.normal(0, rows, (len(image), 1))
        return image + levels + 150 * (random.random(image.shape) < hot)

    return spoil


def glints(density=0.002, brightness=1500.0, seed=0):
    """Bright spots that are in one exposure only."""

    def spoil(image, exposure):
        rows, columns = image.shape
        x, y, peak = np.random.default_rng([seed, exposure]).random((3, int(density * image.size)))
        return image + render_spots(columns * x, rows * y, brightness * peak, 3.0, (columns, rows))

    return spoil


def spoilt(pairs, *troubles, noise=1.0):
    """The pairs with these troubles, in order, and then fresh noise."""
    random = np.random.default_rng(0)

    def spoil(image, exposure):
        for trouble in troubles:
            image = trouble(image, exposure)
        return (image + random.normal(0, noise, image.shape)).astype(np.float32)

    return [replace(p, views=tuple(View(spoil(v.a, 0), spoil(v.b, 1)) for v in p.views)) for p in pairs]
