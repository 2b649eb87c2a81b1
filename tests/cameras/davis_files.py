"""DaVis projects whose cameras are known, written without any of the reader's code."""

from pathlib import Path

import numpy as np

SUFFIXES = ("o", "s", "s2", "s3", "t", "t2", "t3", "st", "s2t", "st2")
PIXELS_PER_MM = 320 / 60  # of `make_camera`'s default view


def pinhole(camera, extra=""):
    """Return the Type and the parameters of a camera, with its rotation taken apart as Rz · Ry · Rx."""
    (fx, _, cx), (_, fy, cy), _ = camera.K
    k1, k2, p1, p2 = camera.distortion[:4]
    r, (tx, ty, tz) = camera.rotation, np.multiply(camera.tvec, 1000)
    rx, ry, rz = np.arctan2(r[2, 1], r[2, 2]), -np.arcsin(r[2, 0]), np.arctan2(r[1, 0], r[0, 0])
    return (
        "PinholeOpenCV",
        f"""<InternalCameraParameters><SensorPixelSizeMm Value="0.01"/>
<FocalLengthPixel x="{fx / 100}" y="{fy / 100}"/><OriginPixelPosition x="7" y="9"/>
<RadialDistortion radialDistortionCoefficient1="{k1}" radialDistortionCoefficient2="{k2}"/>
<TangentialDistortion tangentialDistortionCoefficient1="{p1}" tangentialDistortionCoefficient2="{p2}"/>
<PrincipalPoint x="{cx}" y="{cy}"/></InternalCameraParameters>
<ExternalCameraParameters><TranslationMm Tx="{tx}" Ty="{ty}" Tz="{tz}"/>
<RotationAngles Rx="{rx}" Ry="{ry}" Rz="{rz}"/></ExternalCameraParameters>{extra}""",
    )


def polynomial(camera, planes=(0, -3), shift=0.0, z_sign=1):
    """Return the Type and the cubics that fit a camera on planes at these mm, `shift` pixels off."""
    raw = np.reshape(np.meshgrid(np.linspace(0, 319, 15), np.linspace(0, 255, 15)), (2, -1))
    x, y = camera.to_sheet(*raw)
    column, row = (1000 * x + 40) * PIXELS_PER_MM, (25 - 1000 * y) * PIXELS_PER_MM
    s, t = 2 * (column - 200) / 320, 2 * (row - 130) / 256
    terms = np.transpose([s**0, s, s**2, s**3, t, t**2, t**3, s * t, s * s * t, s * t * t])
    text = ""
    for z in planes:
        shifts = np.array([column + shift, row]) - camera.project(x, y, z / 1000)
        a, b = (
            " ".join(f'{letter}_{suffix}="{value}"' for suffix, value in zip(SUFFIXES, values, strict=True))
            for letter, values in zip("ab", np.linalg.lstsq(terms, shifts.T)[0].T, strict=True)
        )
        text += f"""<PolynomialMapping><ZPosition Value="{z_sign * z * PIXELS_PER_MM}"/>
<Origin s_o="200" t_o="130"/><NormalisationFactor nx="320" ny="256"/>
<Polynomial3rdOrder><CoefficientsA {a}/><CoefficientsB {b}/></Polynomial3rdOrder></PolynomialMapping>"""
    return "Polynomial3rdOrder", text


def write_calibration(mappers, view="SameForAllCameras", scale=PIXELS_PER_MM, project="project"):
    """Write a project's Calibration.xml. `mappers` holds a Type and parameters for each camera number."""
    text = "".join(
        f"""<CoordinateMapper CameraIdentifier="{number}" Type="{kind}"><Parameters><CommonParameters>
<FitError RMS="0.2"/><CoordinateSystemOrientation Value="RightHanded"/>
<OriginalImageSize Width="320" Height="256"/><PixelPerMmFactor Value="{scale}"/></CommonParameters>
{parameters}<Scales><LinearScaleX FactorMmPerPixel="{1 / scale}" OffsetMm="-40"/>
<LinearScaleY FactorMmPerPixel="{-1 / scale}" OffsetMm="25"/></Scales></Parameters></CoordinateMapper>
"""
        for number, (kind, parameters) in mappers.items()
    )
    path = Path(project, "Properties/Calibration/Calibration.xml")
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(
        f'<?xml version="1.0"?>\n<Calibration Version="2"><CoordinateSystemsForEachView>\n'
        f'<CoordinateSystem FieldOfView="{view}">\n{text}</CoordinateSystem>\n'
        "</CoordinateSystemsForEachView></Calibration>\n",
        encoding="utf-8",
    )
    return path


def write_marks(calibration, cameras, planes=(0, -3)):
    """Write the marks that these cameras see, by number. Each camera's table lists them all."""
    world = np.reshape(np.meshgrid(np.arange(-91, 92, 7), np.arange(-28, 29, 7), planes), (3, -1))
    text = ""
    for number, camera in cameras.items():
        table = np.array([*world, *camera.project(*world / 1000)]).T
        table = table[((table[:, 3:] > 0) & (table[:, 3:] < (319, 255))).all(1)]
        marks = '<Mark><WorldPos x="{}" y="{}" z="{}"/><RawPos x="{}" y="{}"/></Mark>\n'
        text += f'<Camera CameraNumber="{number}"><View>'
        text += "".join(marks.format(*row) for row in table) + "</View></Camera>"
    for number in cameras:
        (folder := calibration.parent / f"camera{number}").mkdir(exist_ok=True)
        (folder / "MarkPositionTable.xml").write_text(f"<MarkTable>{text}</MarkTable>", encoding="utf-8")
