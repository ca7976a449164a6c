"""A chain's worker: one row of JSON in, one line out."""
import json
import sys

# Load a model here. It happens once for each worker.

for line in sys.stdin:
    row = json.loads(line)
    try:
        with open(row["file"], encoding="utf-8") as file:
            print(json.dumps({"words": len(file.read().split())}))
    except UnicodeDecodeError as error:
        print(json.dumps({"error": str(error)}))
