#!/bin/sh
# How 1-features-crashed.plait was made, in an empty folder. The long names make a block in pieces, the import makes
# blocks with a trend, and the writer is killed with commits in the log's tail.
awk 'BEGIN { print "id,name"; for (i = 1; i <= 400; i++) print i ",the stop that has number " i }' > Stop.csv
awk 'BEGIN {
  print "source,target,code"
  for (a = 1; a <= 400; a++) for (k = 1; k <= 8; k++) { b = (a * 37 + k * k * 53) % 400 + 1; print a "," b "," a * 1000 + b }
}' > LEG.csv
plait import 1-features-crashed.plait --nodes Stop=Stop.csv --edges LEG=LEG.csv

mkfifo requests
plait pipe 1-features-crashed.plait < requests &
exec 3> requests
for id in 401 402 403 404 405; do echo "{\"query\": \"CREATE (:Stop {id: $id})\"}" >&3; done
sleep 2
kill -9 $!
