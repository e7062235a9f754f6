#include "daemon/production/state.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "pipeline/base/clock.h"
#include "pipeline/base/numeric.h"
#include "pipeline/io/text.h"

#define STATE_LAYOUT                                                                               \
	"{sI sI sI sI sb sb s{so so sb sb so} s{so so sI} s{sI sI sI sI} so so s{sI so} so}"

struct labels choice_labels(const struct choice *choice)
{
	struct labels labels;

	text_from_bytes(labels.lot, sizeof(labels.lot), choice->lot.bytes);
	text_from_bytes(labels.recipe, sizeof(labels.recipe), choice->recipe.bytes);
	return labels;
}

/* In hexadecimal, since a PLC's bytes need not be UTF-8. */
static json_t *bytes_to_json(const struct plc_text *text)
{
	char hex[2 * sizeof(text->bytes)] = "";

	for (size_t i = 0; text->bytes[i]; i++)
		snprintf(hex + 2 * i, 3, "%02x", (unsigned char)text->bytes[i]);
	return json_string(hex);
}

static void bytes_from_json(struct plc_text *text, const json_t *json)
{
	const char *hex = json_string_value(json);

	for (size_t i = 0; i < MIN(json_string_length(json) / 2, sizeof(text->bytes) - 1); i++)
		text->bytes[i] = (char)strtol((char[]){ hex[2 * i], hex[2 * i + 1], 0 }, NULL, 16);
}

static json_t *check_to_json(const struct check *c)
{
	return json_pack("[iIIo]", c->outcome, (json_int_t)c->seq, (json_int_t)c->unix_ms,
			 verdict_text(c->object));
}

static int64_t number_in(const json_t *list, size_t index)
{
	return json_integer_value(json_array_get(list, index));
}

static void text_in(char out[MAX_ID_BYTES + 1], const json_t *list, size_t index)
{
	const char *text = json_string_value(json_array_get(list, index));

	snprintf(out, MAX_ID_BYTES + 1, "%s", text ? text : "");
}

static void check_from_json(struct check *c, const json_t *json)
{
	*c = (struct check){ (int)CLAMP(number_in(json, 0), TEST_NONE, TEST_FAILED),
			     number_in(json, 1), number_in(json, 2), "" };
	text_in(c->object, json, 3);
}

struct lists {
	json_t *levels, *awaited, *lots, *owed, *cuts;
};

static struct lists lists_to_json(const struct state *s)
{
	struct lists l = { json_array(), json_array(), json_array(), json_array(), json_array() };

	for (int i = 0; i < COMMANDS; i++)
		json_array_append_new(l.levels, json_integer(s->choice.level[i]));
	for (int i = 0; i < s->ejections.count; i++) {
		const struct ejection *e =
			&s->ejections.awaited[(s->ejections.head + i) % MAX_AWAITED];

		if (e->seq)
			json_array_append_new(l.awaited, json_pack("[II]", (json_int_t)e->seq,
								   (json_int_t)e->object));
	}
	for (int i = 0; i < RECENT_LOTS && s->lot[i].seq; i++)
		json_array_append_new(l.lots, json_pack("[Io]", (json_int_t)s->lot[i].seq,
							verdict_text(s->lot[i].name)));
	for (int i = 0; i < MAX_OWED; i++)
		if (s->owed[i])
			json_array_append_new(l.owed, json_integer(s->owed[i]));
	for (const struct cut *c = s->cut; c < s->cut + s->cuts; c++)
		json_array_append_new(l.cuts, json_pack("[oiI]", verdict_text(c->object), c->view,
							(json_int_t)c->hash));
	return l;
}

static void lists_from_json(struct state *s, struct lists l, int64_t due_ns)
{
	json_t *item;
	size_t i;

	for (i = 0; i < COMMANDS; i++)
		s->choice.level[i] = (uint16_t)number_in(l.levels, i);
	json_array_foreach (l.awaited, i, item)
		if (i < MAX_AWAITED)
			ejections_await(&s->ejections,
					(struct ejection){ number_in(item, 0), number_in(item, 1),
							   due_ns });
	for (i = 0; i < RECENT_LOTS; i++) {
		s->lot[i].seq = number_in(json_array_get(l.lots, i), 0);
		text_in(s->lot[i].name, json_array_get(l.lots, i), 1);
	}
	for (i = 0; i < MAX_OWED; i++)
		s->owed[i] = number_in(l.owed, i);
	for (; s->cuts < MAX_CUT && (item = json_array_get(l.cuts, s->cuts)); s->cuts++) {
		text_in(s->cut[s->cuts].object, item, 0);
		s->cut[s->cuts].view = (int)number_in(item, 1);
		s->cut[s->cuts].hash = (uint32_t)number_in(item, 2);
	}
}

char *state_to_text(const struct state *s, int64_t now_ns)
{
	struct lists l = lists_to_json(s);
	int64_t alarm_ms = s->missed.due_ns > now_ns ? (s->missed.due_ns - now_ns) / NS_PER_MS : 0;
	json_t *json = json_pack(
		STATE_LAYOUT, "started_ms", (json_int_t)s->started_ms, "journal_started_ms",
		(json_int_t)s->journal_started_ms, "alive_ms", (json_int_t)s->alive_ms, "seq",
		(json_int_t)s->seq, "stopped", s->stopped, "journal_failing", s->journal_failing,
		"choice", "lot", bytes_to_json(&s->choice.lot), "recipe",
		bytes_to_json(&s->choice.recipe), "lost", s->choice.lost, "announced",
		s->choice.announced, "levels", l.levels, "checks", "last",
		check_to_json(&s->last_check), "failed", check_to_json(&s->last_failed), "age_ms",
		(json_int_t)((now_ns - s->checked_ns) / NS_PER_MS), "missed", "seq",
		(json_int_t)s->missed.seq, "object", (json_int_t)s->missed.object, "count",
		(json_int_t)s->missed_count, "alarm_ms", (json_int_t)alarm_ms, "awaited", l.awaited,
		"lots", l.lots, "tickets", "highest", (json_int_t)s->highest_ticket, "owed", l.owed,
		"cut", l.cuts);
	char *text = verdict_dump(json);

	json_decref(json);
	return text;
}

bool state_from_text(struct state *s, const char *text, int64_t now_ns, int64_t due_ns)
{
	json_t *json = json_loads(text, 0, NULL), *lot, *recipe, *last, *failed;
	json_int_t started, journal_started, alive, seq, age, missed[3], alarm, highest;
	int stopped, failing, lost, announced;
	struct lists l;

	memset(s, 0, sizeof(*s));

	bool sound = !json_unpack(
		json, STATE_LAYOUT, "started_ms", &started, "journal_started_ms", &journal_started,
		"alive_ms", &alive, "seq", &seq, "stopped", &stopped, "journal_failing", &failing,
		"choice", "lot", &lot, "recipe", &recipe, "lost", &lost, "announced", &announced,
		"levels", &l.levels, "checks", "last", &last, "failed", &failed, "age_ms", &age,
		"missed", "seq", &missed[0], "object", &missed[1], "count", &missed[2], "alarm_ms",
		&alarm, "awaited", &l.awaited, "lots", &l.lots, "tickets", "highest", &highest,
		"owed", &l.owed, "cut", &l.cuts);

	if (sound) {
		s->started_ms = started, s->journal_started_ms = journal_started;
		s->alive_ms = alive, s->seq = seq, s->stopped = stopped,
		s->journal_failing = failing;
		s->choice.lost = lost, s->choice.announced = announced;
		bytes_from_json(&s->choice.lot, lot);
		bytes_from_json(&s->choice.recipe, recipe);
		check_from_json(&s->last_check, last);
		check_from_json(&s->last_failed, failed);
		s->checked_ns = now_ns - age * NS_PER_MS;
		s->missed = (struct ejection){ missed[0], missed[1], now_ns + alarm * NS_PER_MS };
		s->missed_count = alarm ? missed[2] : 0;
		s->highest_ticket = highest;
		lists_from_json(s, l, due_ns);
	}
	json_decref(json);
	return sound;
}
