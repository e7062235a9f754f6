#include "daemon/production/gaps.h"

#include <stdlib.h>
#include <string.h>

#include "pipeline/io/text.h"

/* More than NTP slews between two looks, and than a leap second. */
enum { JUMP_MS = 2000 };

/* Null if there were more than the state remembers. */
static json_t *lots_of(const struct state *s, const struct gap *gap)
{
	char chosen[MAX_ID_BYTES + 1];

	if (gap->any_lot || (gap->from_seq && s->lot[RECENT_LOTS - 1].seq >= gap->from_seq))
		return json_null();

	json_t *lots = json_array();

	text_from_bytes(chosen, sizeof(chosen), s->choice.lot.bytes);
	if (*chosen)
		json_array_append_new(lots, verdict_text(chosen));
	for (int i = 0; i < RECENT_LOTS && s->lot[i].seq; i++)
		if ((!i || (gap->from_seq && s->lot[i].seq >= gap->from_seq)) &&
		    !(*chosen && !strcmp(chosen, s->lot[i].name)))
			json_array_append_new(lots, verdict_text(s->lot[i].name));
	return lots;
}

void gap_record(struct journal *journal, const struct state *s, const struct gap *gap)
{
	json_t *json = json_pack("{sI sI so so* so so}", "from_ms", (json_int_t)gap->from_ms,
				 "to_ms", (json_int_t)gap->to_ms, "objects",
				 gap->objects < 0 ? json_null() : json_integer(gap->objects),
				 "from_seq", gap->from_seq ? json_integer(gap->from_seq) : NULL,
				 "lots", lots_of(s, gap), "detail", verdict_text(gap->detail.text));
	char *text = verdict_dump(json);

	if (text)
		journal_add_event(journal, &(struct event){ EVENT_GAP, gap->cause, text, s->seq,
							    verdict_now_ms() });
	free(text);
	json_decref(json);
}

bool clock_watch_look(struct clock_watch *w, int64_t steady_ms, int64_t unix_ms, int64_t seq,
		      struct gap *gap)
{
	int64_t before_ms = w->offset_ms, jump_ms = unix_ms - steady_ms - before_ms;
	bool jumped = w->started && llabs(jump_ms) > JUMP_MS;

	w->started = true;
	w->offset_ms += jump_ms;
	if (!jumped)
		return false;
	if (w->away && llabs(w->offset_ms - w->home.offset_ms) <= JUMP_MS) {
		w->away = false;
		*gap = (struct gap){ .cause = GAP_CLOCK,
				     .from_ms = w->home.unix_ms,
				     .to_ms = unix_ms,
				     .from_seq = w->home.seq + 1 };
		error_format(&gap->detail,
			     "The clock was wrong, and came back. The %lld verdicts after seq %lld "
			     "are counted under its times, and not in this period.",
			     (long long)(seq - w->home.seq), (long long)w->home.seq);
		return true;
	}
	if (!w->away) {
		w->away = true;
		w->home.offset_ms = before_ms, w->home.unix_ms = unix_ms - jump_ms,
		w->home.seq = seq;
	}
	*gap = (struct gap){ .cause = GAP_CLOCK,
			     .from_ms = unix_ms - jump_ms,
			     .to_ms = unix_ms - jump_ms };
	error_format(&gap->detail,
		     "The clock jumped %s by %.0f s after seq %lld. Later verdicts carry its new "
		     "times.",
		     jump_ms > 0 ? "ahead" : "back", (double)llabs(jump_ms) / 1000, (long long)seq);
	return true;
}
