"""Past exams: duration ranges, calibration, replay and rival schedules."""
