"""The built-in templates of patients' messages."""

BUILT_IN = {
    "en": {
        "subject": (
            "{% if kind == 'cancelled' %}Cancelled: your appointment"
            "{% else %}Your appointment{% endif %} on {{ date }}"
        ),
        "guarantee": (
            "{% if time_changed %}The time of your appointment has changed. It is now on "
            "{{ date }} at {{ time }}, instead of "
            "{% if booked_date != date %}{{ booked_date }} at {% endif %}{{ booked_time }}. "
            "{% else %}Your appointment is on {{ date }} at {{ time }}. "
            "{% if booked_time %}The time stays as booked. {% endif %}{% endif %}"
            "{% if location %}Please come to: {{ location }}. {% endif %}"
            "{% set will = 'should' if estimated else 'will' %}"
            "{% if follows %}This exam follows your earlier one, in the same visit. If you arrive "
            "on time for that, this one {{ will }} begin by {{ start_by }}."
            "{% elif exam_time %}The exam itself is due at {{ exam_time }}. If you arrive on time, "
            "it {{ will }} begin by {{ start_by }}."
            "{% else %}If you arrive on time, you {{ will }} wait no longer than {{ max_wait }}."
            "{% endif %}{% if estimated %} Now and then it takes longer.{% endif %}"
            "{% if replaces %} This replaces any earlier message about it.{% endif %}"
        ),
        "cancelled": (
            "Your appointment on {{ date }}{% if time %} at {{ time }}{% endif %} has been "
            "cancelled. This replaces any earlier message about it."
        ),
        "withdrawn": (
            "Your appointment on {{ date }}{% if time %} at {{ time }}{% endif %} still stands. "
            "We are sorry that we can no longer promise how long you will wait. "
            "This replaces any earlier message about it."
        ),
        "retimed": (
            "The time of your appointment has changed. It is now on {{ date }} at {{ time }}, "
            "instead of {% if booked_date != date %}{{ booked_date }} at {% endif %}"
            "{{ booked_time }}. We are sorry that we cannot promise how long you will wait. "
            "This replaces any earlier message about it."
        ),
        "moved": (
            "Your appointment of {{ date }}{% if time %} at {{ time }}{% endif %} has been "
            "rearranged, so what we promised about the wait no longer applies. Please go by the "
            "department's latest word on the time and place."
        ),
        "unconfirmed": (
            "We can no longer promise how long you will wait on {{ date }}. Please ask the "
            "department whether your appointment{% if time %} at {{ time }}{% endif %} stands."
        ),
        "delayed": (
            "{% if repeated %}Our estimate has changed. {% else %}We are sorry: we are running "
            "late, and you may wait longer than we promised. {% endif %}"
            "We now expect your exam to begin at about {{ expected_time }}. "
            "{% if arrived %}Please stay nearby, as it may be sooner."
            "{% else %}It may be sooner, so please still be here at {{ time }}.{% endif %}"
        ),
    },
    "de": {
        "subject": "{% if kind == 'cancelled' %}Abgesagt: {% endif %}Ihr Termin am {{ date }}",
        "guarantee": (
            "{% if time_changed %}Ihr Termin hat sich verschoben. Er ist jetzt am "
            "{{ date }} um {{ time }} Uhr statt "
            "{% if booked_date != date %}am {{ booked_date }} {% endif %}um {{ booked_time }} Uhr. "
            "{% else %}Ihr Termin ist am {{ date }} um {{ time }} Uhr. "
            "{% if booked_time %}Die Uhrzeit bleibt wie gebucht. {% endif %}{% endif %}"
            "{% if location %}Ort: {{ location }}. {% endif %}"
            "{% set likely = 'voraussichtlich ' if estimated else '' %}"
            "{% if follows %}Diese Untersuchung schließt an Ihre vorherige an. Wenn Sie zu jener "
            "pünktlich kommen, beginnt diese {{ likely }}spätestens um {{ start_by }} Uhr."
            "{% elif exam_time %}Die Untersuchung selbst ist für {{ exam_time }} Uhr geplant. Wenn "
            "Sie pünktlich kommen, beginnt sie {{ likely }}spätestens um {{ start_by }} Uhr."
            "{% else %}Wenn Sie pünktlich kommen, warten Sie {{ likely }}höchstens {{ max_wait }}."
            "{% endif %}{% if estimated %} Gelegentlich dauert es länger.{% endif %}"
            "{% if replaces %} Diese Nachricht ersetzt alle früheren zu diesem Termin.{% endif %}"
        ),
        "cancelled": (
            "Ihr Termin am {{ date }}{% if time %} um {{ time }} Uhr{% endif %} wurde abgesagt. "
            "Diese Nachricht ersetzt alle früheren zu diesem Termin."
        ),
        "withdrawn": (
            "Ihr Termin am {{ date }}{% if time %} um {{ time }} Uhr{% endif %} bleibt bestehen. "
            "Leider können wir Ihnen keine maximale Wartezeit mehr zusagen. "
            "Diese Nachricht ersetzt alle früheren zu diesem Termin."
        ),
        "retimed": (
            "Ihr Termin hat sich verschoben. Er ist jetzt am {{ date }} um {{ time }} Uhr statt "
            "{% if booked_date != date %}am {{ booked_date }} {% endif %}um {{ booked_time }} Uhr. "
            "Leider können wir Ihnen keine maximale Wartezeit zusagen. "
            "Diese Nachricht ersetzt alle früheren zu diesem Termin."
        ),
        "moved": (
            "Ihr Termin vom {{ date }}{% if time %} um {{ time }} Uhr{% endif %} wurde verlegt. "
            "Unsere Zusage zur Wartezeit gilt daher nicht mehr. Bitte richten Sie sich nach der "
            "neuesten Auskunft der Abteilung zu Zeit und Ort."
        ),
        "unconfirmed": (
            "Für {{ date }} können wir Ihnen keine maximale Wartezeit mehr zusagen. Bitte fragen "
            "Sie in der Abteilung nach, ob Ihr Termin{% if time %} um {{ time }} Uhr{% endif %} "
            "bestehen bleibt."
        ),
        "delayed": (
            "{% if repeated %}Unsere Schätzung hat sich geändert. {% else %}Leider kommt es zu "
            "Verzögerungen, und Sie warten womöglich länger als zugesagt. {% endif %}"
            "Ihre Untersuchung beginnt voraussichtlich gegen {{ expected_time }} Uhr. "
            "{% if arrived %}Bitte bleiben Sie in der Nähe, da es auch früher sein kann."
            "{% else %}Es kann auch früher sein; bitte seien Sie daher wie geplant um {{ time }} "
            "Uhr da.{% endif %}"
        ),
    },
}

REQUIRED = ("subject", "guarantee", "cancelled", "withdrawn")
"""The templates that every language must have. Any other may be left out."""
