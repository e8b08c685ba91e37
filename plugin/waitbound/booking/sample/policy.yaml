# The policy of a synthetic radiology department. Durations are invented, not measured.
timezone: Europe/Berlin
opens: "08:00"
closes: "16:00"
max_wait_minutes: 30
grid_minutes: 5
turnaround_minutes: 2
# Every move is a phone call: make few, ask nobody to come earlier, and promise what then holds.
objective: fewest_moves
max_moves: 6
max_move_minutes: 60
max_earlier_minutes: 0
when_infeasible: relax
no_show_rate: {at_least: 0.0, at_most: 0.08}
time_limit_seconds: 10
language: de
exams:
  CT-HEAD: {shortest_minutes: 5, longest_minutes: 9}
  CT-THORAX: {shortest_minutes: 6, longest_minutes: 14}
  CT-SPINE: {shortest_minutes: 8, longest_minutes: 14}
  CT-ABDOMEN: {shortest_minutes: 10, longest_minutes: 19}
  CT-ANGIO: {shortest_minutes: 14, longest_minutes: 25}
  CT-CARDIAC: {shortest_minutes: 18, longest_minutes: 32}
categories:
  child: {max_wait_minutes: 15}
  inpatient: {may_miss: false}
