"""Counts the paths of two hops over one edge type with Spark, from a Parquet export, and compares with Plait's count.

Usage: python spark_two_hops.py DATABASE EDGE_TYPE, with `plait` on the path.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

from pyspark.sql import SparkSession


def plait(*arguments: str) -> str:
    return subprocess.run(["plait", *arguments], check=True, stdout=subprocess.PIPE, text=True).stdout


def spark_count(export: Path, edge_type: str) -> int:
    files = json.loads((export / "manifest.json").read_text())["files"]
    paths = [
        str(export / file["path"]) for file in files if file["edges"] and file["type"].split("::")[-1] == edge_type
    ]
    spark = SparkSession.builder.master("local[*]").config("spark.ui.enabled", "false").getOrCreate()
    edges = spark.read.parquet(*paths)
    first, second = edges.selectExpr("dst AS middle"), edges.selectExpr("src AS middle")
    return int(first.join(second, "middle").count())


def main(database: str, edge_type: str) -> int:
    query = f"MATCH a: any, b: any, c: any, `{edge_type}`(a, b), `{edge_type}`(b, c) RETURN COUNT(*) AS paths"
    expected = json.loads(plait("run", database, "--format", "jsonl", "-c", query))["paths"]
    with tempfile.TemporaryDirectory() as folder:
        plait("export", database, folder, "--format", "parquet")
        found = spark_count(Path(folder), edge_type)
    print(f"Spark counts {found} paths, and Plait {expected}")
    return 0 if found == expected else 1


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
