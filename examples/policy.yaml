# A small synthetic policy, for day.json beside it.
timezone: Europe/Berlin
opens: "08:00"
closes: "10:00"
max_wait_minutes: 15
grid_minutes: 5
objective: fewest_moves
max_moves: 6
max_earlier_minutes: 0
when_infeasible: relax
exams:
  CT-HEAD: {shortest_minutes: 6, longest_minutes: 12}
  CT-THORAX: {shortest_minutes: 8, longest_minutes: 20}
  CT-CARDIAC: {shortest_minutes: 18, longest_minutes: 35}
categories:
  child: {max_wait_minutes: 5}
