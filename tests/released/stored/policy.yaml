# Synthetic.
timezone: Europe/Berlin
opens: "08:00"
closes: "10:30"
max_wait_minutes: 20
grid_minutes: 5
turnaround_minutes: 1
max_move_minutes: 45
no_show_rate: {at_least: 0.0, at_most: 0.2}
language: de
exams:
  CT-HEAD: {shortest_minutes: 5, longest_minutes: 9}
  CT-THORAX: {shortest_minutes: 6, longest_minutes: 14}
  CT-CARDIAC: {shortest_minutes: 18, longest_minutes: 32}
categories:
  child: {max_wait_minutes: 10}
  inpatient: {may_miss: false}
resources:
  CT-2: {notify: on_accept}
notifications:
  location: Radiologie, Haus 2
  templates:
    fr:
      subject: "Votre rendez-vous du {{ date }}"
      guarantee: "Rendez-vous le {{ date }} à {{ time }}. Attente : {{ max_wait }} au plus."
      cancelled: "Votre rendez-vous du {{ date }} est annulé."
      withdrawn: "Votre rendez-vous du {{ date }} est maintenu, sans garantie d'attente."
