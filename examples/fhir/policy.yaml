# A synthetic policy, for the bookings that book_tomorrow.py makes.
timezone: Europe/Berlin
opens: "08:00"
closes: "12:00"
max_wait_minutes: 15
grid_minutes: 5
objective: fewest_moves
max_earlier_minutes: 0
overlap: forbid
when_infeasible: relax
notify: on_accept
exams:
  CT-HEAD: {shortest_minutes: 6, longest_minutes: 12}
  CT-CARDIAC: {shortest_minutes: 18, longest_minutes: 35}
resources:
  CT-1: {}
