"""One module for each file format. Each has `probe(path) -> Header` and `read(path, index) -> Exposure`."""

READERS = {
    suffix: module
    for module, suffixes in {
        "picture": ".png .bmp .pgm .ppm .jpg .jpeg",
        "tiff": ".tif .tiff",
        "davis": ".im7 .imx .set",
        "pco": ".b16",
        "cine": ".cine",
        "photron": ".mraw .cihx .cih",
        "hdf5": ".h5 .hdf5",
    }.items()
    for suffix in suffixes.split()
}

VECTOR_SUFFIXES = {".vc7", ".vec", ".v3d"}
