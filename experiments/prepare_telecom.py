"""Turns the publishers' telecom files into a CSV of weighted stations.

Shanghai:  prepare_telecom.py --workbook=data_6.1~6.15.xlsx --out=shanghai.csv
Milan:     prepare_telecom.py --traffic=day.txt --grid=grid.geojson --cells=222.csv --out=milan.csv
"""

from absl import flags

from ncc_jax.datasets import telecom
from ncc_jax.errors import InputError
from ncc_jax.runtime.atomic import check_writable
from ncc_jax.runtime.launching import launch

flags.DEFINE_string("out", None, "The CSV to write.", required=True)
flags.DEFINE_string("workbook", None, "Shanghai Telecom's log of connections.")
flags.DEFINE_string("traffic", None, "One day of Telecom Italia's activity in Milan.")
flags.DEFINE_string("grid", None, "Milan's grid, as GeoJSON.")
flags.DEFINE_string("cells", None, "OpenCelliD's CSV, which may be gzipped.")
flags.DEFINE_enum("activity", "internet", telecom.ACTIVITIES, "The column of --traffic to sum.")
FLAGS = flags.FLAGS


def main() -> None:
    check_writable(FLAGS.out)
    milan = (FLAGS.traffic, FLAGS.grid, FLAGS.cells)
    if FLAGS.workbook and not any(milan):
        stations = telecom.shanghai(FLAGS.workbook)
    elif all(milan) and not FLAGS.workbook:
        stations = telecom.milan(*milan, FLAGS.activity)
    else:
        raise InputError(
            "Give --workbook for Shanghai, or --traffic, --grid and --cells for Milan."
        )
    telecom.write_stations(FLAGS.out, stations)
    print(f"{FLAGS.out}: {len(stations):,} stations.")


if __name__ == "__main__":
    launch(main)
