"""Which module of this package reads a file, by its suffix. Each is a `protocol.Reader`."""

READERS = {
    suffix: module
    for module, suffixes in {
        "picture": ".png .bmp .pgm .ppm .jpg .jpeg",
        "tiff": ".tif .tiff",
        "davis": ".im7 .imx .set",
        "pco": ".b16",
        "cine": ".cine",
        "photron": ".mraw .cihx .cih",
        "video": ".mp4 .m4v .mov .avi .mkv .webm .wmv .mpg .mpeg .mts .m2ts",
        "gif": ".gif",
        "hdf5": ".h5 .hdf5",
    }.items()
    for suffix in suffixes.split()
}

MOVIES = ("gif", "video")  # beside other images these are previews, and a GIF is one beside a video too
VECTOR_SUFFIXES = {".vc7", ".vec", ".v3d"}
