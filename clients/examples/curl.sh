#!/usr/bin/env bash
# A tour of the service with curl. Start `localgp serve` first.
set -euo pipefail
url=${LOCALGP_URL:-http://127.0.0.1:8080}
call() { curl --silent --show-error --fail-with-body "$@"; }

# Store a table. Its last column is the output.
call -X PUT "$url/designs/bowl" --data-binary @- <<TABLE
x,y,height
$(for x in 0 1 2 3 4; do for y in 0 1 2 3 4; do echo "$x,$y,$((x * x + y * y))"; done; done)
TABLE

# Predict at two points, with 95% intervals.
call "$url/predict" -d '{"design": "bowl", "points": [[1.5, 2], {"x": 3, "y": 0.5}], "level": 0.95}'

# Predict at a table, and get CSV. Other columns pass through.
printf 'id,y,x\nfirst,2,1.5\n' | call "$url/predict?design=bowl" -H 'Accept: text/csv' --data-binary @-

# Add a row, see how well held-out rows are predicted, and remove the design.
call "$url/designs/bowl/rows" -d '{"x": [[2.5, 2.5]], "y": [12.5]}'
call "$url/designs/bowl/validation"
call -X DELETE "$url/designs/bowl"
