"""`nof-tf probe`"""

from nof_tf_cli.messages import say
from nof_tf_cli.result_options import Overwrite, Pairs, ResultFile, reading
from nof_tf_cli.table_options import At, Outputs, Size, Title, check_outputs, write_outputs


def command(
    source: ResultFile,
    at: At = None,
    output: Outputs = None,
    pairs: Pairs = None,
    title: Title = None,
    size: Size = None,
    overwrite: Overwrite = False,
) -> None:
    """The time series at one point or several."""
    import numpy as np

    from nof_tf.analysis.digits import beside
    from nof_tf.analysis.places import spelt
    from nof_tf.analysis.public import probe
    from nof_tf.viewing.paper import Paper

    paper = Paper.of(size, title)
    with reading(source) as result:
        check_outputs(output, overwrite)
        table = probe(result, at or [], pairs=pairs)
    for columns in table.by_point():
        means = {name: float(np.nanmean(columns[name])) for name in "uvw" if name in columns}
        largest = max(np.nanmean(abs(columns[name])) for name in means)
        listed = ", ".join(f"{name} = {beside(mean, largest)}" for name, mean in means.items())
        place = spelt(result, np.array([columns["x"][0], columns["y"][0]]))
        say(f"Mean at {place}: {listed} {table.units['u']}.")
    write_outputs(output, table, paper)
