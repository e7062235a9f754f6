#include "daemon/status/metrics.h"

#include <math.h>
#include <string.h>

#include "config/options.h"
#include "pipeline/base/clock.h"
#include "pipeline/io/text.h"

struct writer {
	FILE *out;
	char line[2 * sizeof(((struct stats *)0)->line)];
	const char *name;
};

static void family(struct writer *w, const char *name, const char *type, const char *help)
{
	fprintf(w->out, "# HELP tomogate_%s %s\n# TYPE tomogate_%s %s\n", name, help, name, type);
	w->name = name;
}

/* `label` may be NULL. */
static void open_sample(const struct writer *w, const char *suffix, const char *label,
			const char *value)
{
	fprintf(w->out, "tomogate_%s%s{line=\"%s\"", w->name, suffix, w->line);
	if (label)
		fprintf(w->out, ",%s=\"%s\"", label, value);
}

static void sample(const struct writer *w, const char *suffix, const char *label, const char *value,
		   double number)
{
	open_sample(w, suffix, label, value);
	fprintf(w->out, isnan(number) ? "} NaN\n" : "} %.15g\n", number);
}

static void single(struct writer *w, const char *name, const char *help, double number)
{
	family(w, name, strstr(name, "_total") ? "counter" : "gauge", help);
	sample(w, "", NULL, NULL, number);
}

static void histogram(const struct writer *w, const char *label, const char *value,
		      const struct histogram *h)
{
	long long count = 0;

	for (int i = 0; i <= BUCKETS; i++) {
		count += h->count[i];
		open_sample(w, "_bucket", label, value);
		if (i < BUCKETS)
			fprintf(w->out, ",le=\"%g\"} %lld\n", bucket_ms[i] / 1000, count);
		else
			fprintf(w->out, ",le=\"+Inf\"} %lld\n", count);
	}
	sample(w, "_sum", label, value, h->sum_ms / 1000);
	sample(w, "_count", label, value, (double)count);
}

static void write_numbers(struct writer *w, const struct stats *s)
{
	single(w, "frames_total", "Messages from the detector.",
	       (double)s->counter[COUNTER_FRAMES]);
	single(w, "frames_bad_total", "Messages dropped as malformed.",
	       (double)s->counter[COUNTER_BAD]);
	single(w, "frames_lost_total", "Gaps in the sender's frame numbers.",
	       (double)s->counter[COUNTER_LOST]);
	single(w, "frames_duplicate_total", "Views that had come before, or came too late.",
	       (double)s->counter[COUNTER_DUPLICATES]);
	single(w, "verdicts_late_total", "Verdicts published after their budget.",
	       (double)s->counter[COUNTER_LATE]);
	single(w, "rejected_total", "Product whose action was reject, unknown objects included.",
	       (double)s->rejected);
	single(w, "product_total", "Verdicts, but for empty carriers and those cut off by a start.",
	       (double)s->product);
	single(w, "empty_total", "Empty carriers.", (double)s->counter[COUNTER_EMPTY]);
	single(w, "unseen_total", "Carriers that the belt moved past with no frame.",
	       (double)s->counter[COUNTER_UNSEEN]);
	single(w, "gate_dropped_total", "Results that found the PLC's queue full.",
	       (double)s->counter[COUNTER_GATE_DROPPED]);
	single(w, "not_ejected_total", "Rejects whose ejection the PLC did not confirm.",
	       (double)s->counter[COUNTER_NOT_EJECTED]);
	single(w, "wild_readings_total", "Encoder readings that were ignored.",
	       (double)s->counter[COUNTER_WILD_READINGS]);
	single(w, "reloads_total", "Configurations taken over.",
	       (double)s->counter[COUNTER_RELOADS]);
	single(w, "seq", "The number of the last verdict.", (double)s->seq);
	single(w, "queue_depth", "Objects that wait for inspection or are in it.", s->queue_depth);
	single(w, "journal_backlog", "Entries that are not yet on disk.", s->journal_backlog);
	single(w, "budget_seconds", "The time allowed from last frame to verdict.",
	       s->budget_ms / 1000);
	single(w, "uptime_seconds", "Time since the daemon started.",
	       clock_ms_since(s->started_ns) / 1000);
	single(w, "flat_drift_ratio", "How much brighter air reads than the flat field.",
	       s->drift_percent / 100);
	single(w, "center_error_cells", "The measured axis less the configured one.",
	       s->center_error_cells);
}

void metrics_write(FILE *out, const struct stats *s)
{
	struct writer w = { .out = out };
	char *at = w.line;

	for (const char *c = s->line; *c; *at++ = *c++)
		if (*c == '"' || *c == '\\')
			*at++ = '\\';
	text_defuse(w.line);
	family(&w, "verdicts_total", "counter", "Verdicts published.");
	for (int i = 0; i < VERDICTS; i++)
		sample(&w, "", "verdict", verdict_names[i], (double)s->verdicts[i]);
	family(&w, "state", "gauge", "1 for the lane's state.");
	for (int i = 0; i < STATES; i++)
		sample(&w, "", "state", state_names[i], i == s->state);
	family(&w, "alarm", "gauge", "1 while the alarm is on.");
	for (int i = 0; i < ALARMS; i++)
		sample(&w, "", "alarm", alarm_names[i], *s->alarm[i] != 0);
	family(&w, "backend_info", "gauge", "The back end in use.");
	sample(&w, "", "backend", s->backend, 1);
	family(&w, "build_info", "gauge", "The release.");
	sample(&w, "", "version", tomogate_version, 1);
	write_numbers(&w, s);
	family(&w, "latency_seconds", "histogram", "From an object's last frame to its verdict.");
	histogram(&w, NULL, NULL, &s->latency);
	family(&w, "stage_seconds", "histogram", "Time that each stage spent on an object.");
	for (int i = 0; i < TIMERS; i++)
		histogram(&w, "stage", timer_names[i], &s->stage[i]);
}
