import mimetypes
from http.client import HTTPConnection
from urllib.parse import urlsplit

from nof_tf.setup.web.server import serving


def test_scripts_are_sent_as_scripts_whatever_the_system_calls_them(monkeypatch):
    """A browser that is told not to sniff runs no script that comes as plain text."""
    monkeypatch.setitem(mimetypes.types_map, ".js", "text/plain")
    assert mimetypes.guess_type("a.js")[0] == "text/plain"
    with serving(None, str) as served:
        address = urlsplit(served.address)
        connection = HTTPConnection(address.netloc, timeout=60)
        connection.request("HEAD", f"{address.path}static/js/bokeh.min.js?v=1")
        headers = connection.getresponse().headers
        connection.close()
    assert headers["Content-Type"].endswith("/javascript") and headers["X-Content-Type-Options"] == "nosniff"
