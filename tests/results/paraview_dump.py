"""`pvpython paraview_dump.py OUT.json SERIES.pvd ...` writes down what ParaView reads at every step."""

import json
import sys
from pathlib import Path

from paraview import servermanager, simple


def steps(path):
    reader = simple.OpenDataFile(path)
    for t in reader.TimestepValues:
        reader.UpdatePipeline(t)
        image = servermanager.Fetch(reader)
        data, places = image.GetPointData(), range(image.GetNumberOfPoints())
        yield {
            "t": t,
            "vectors": data.GetVectors().GetName(),
            "points": [image.GetPoint(place) for place in places],
            "velocity": [data.GetArray("velocity").GetTuple3(place) for place in places],
            "vorticity": [data.GetArray("vorticity").GetTuple1(place) for place in places],
            "valid": [data.GetArray("valid").GetTuple1(place) for place in places],
        }


Path(sys.argv[1]).write_text(json.dumps([list(steps(path)) for path in sys.argv[2:]]))
