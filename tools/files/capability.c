#include "tools/files/capability.h"

#include <math.h>
#include <string.h>

#include "daemon/journal/rows.h"
#include "daemon/wire/verdict.h"
#include "pipeline/base/arena.h"
#include "pipeline/base/numeric.h"
#include "tools/files/html.h"

/* The mean range of two normal values, in their deviations (d2). */
#define RANGE_OF_TWO 1.128
/* A trend has at most so many points; and a report so many series. */
enum { TREND_POINTS = 128, MAX_SERIES = 1024 };

/* Some readings in a row. */
struct run {
	long long count, time_ms; /* of the first */
	double sum, least, most;
};

/* One measure under one recipe and one pair of limits. */
struct series {
	json_t *key;
	long long count, failed, unmeasured;
	double mean, squares, ranges, last;
	int runs;
	long long each; /* readings in a full run */
	struct run run[TREND_POINTS];
};

struct reader {
	struct arena arena;
	int count;
	struct series *series[MAX_SERIES];
	json_t *places; /* by their keys' text */
};

static struct run joined(struct run a, struct run b)
{
	return (struct run){ a.count + b.count, a.time_ms, a.sum + b.sum, fmin(a.least, b.least),
			     fmax(a.most, b.most) };
}

static void add_to_trend(struct series *s, struct run one)
{
	if (s->runs && s->run[s->runs - 1].count < s->each) {
		s->run[s->runs - 1] = joined(s->run[s->runs - 1], one);
		return;
	}
	if (s->runs == TREND_POINTS) {
		s->runs /= 2, s->each *= 2;
		for (int i = 0; i < s->runs; i++)
			s->run[i] = joined(s->run[2 * i], s->run[2 * i + 1]);
	}
	s->run[s->runs++] = one;
}

/* Welford's sums. */
static void add_value(struct series *s, double value, long long time_ms)
{
	const double off = value - s->mean;

	s->ranges += s->count ? fabs(value - s->last) : 0;
	s->last = value;
	s->mean += off / (double)++s->count;
	s->squares += off * (value - s->mean);
	add_to_trend(s, (struct run){ 1, time_ms, value, value, value });
}

/* Takes the key. NULL if there is no room. */
static struct series *series_of(struct reader *r, json_t *key)
{
	char *text = verdict_dump(key);
	const json_t *place = text ? json_object_get(r->places, text) : NULL;
	struct series *s = place ? r->series[json_integer_value(place)] : NULL;

	if (!s && text && r->count < MAX_SERIES && (s = arena_new(&r->arena, struct series, 1))) {
		s->key = json_incref(key), s->each = 1;
		json_object_set_new(r->places, text, json_integer(r->count));
		r->series[r->count++] = s;
	}
	free(text);
	json_decref(key);
	return s;
}

static bool read_verdict(void *reader, int64_t seq, const char *text)
{
	json_t *verdict = json_loads(text, 0, NULL), *limits;
	const char *name;
	struct error unused;
	int64_t time_ms = 0;
	bool fits = true;

	(void)seq;
	calendar_parse(NULL, row_text(verdict, "time"), 0, &time_ms, &unused);
	json_object_foreach (json_object_get(verdict, "limits"), name, limits) {
		const json_t *value = json_object_get(json_object_get(verdict, "measures"), name);
		struct series *s = series_of(
			reader, json_pack("{ss ss ss sO* sO*}", "name", name, "recipe",
					  row_text(verdict, "recipe"), "of", row_text(limits, "of"),
					  "min", json_object_get(limits, "min"), "max",
					  json_object_get(limits, "max")));

		if (!(fits = s))
			break;
		s->failed += json_is_false(json_object_get(limits, "met"));
		s->unmeasured += !value;
		if (value)
			add_value(s, json_number_value(value), time_ms);
	}
	json_decref(verdict);
	return fits;
}

static double number_or_nan(const json_t *row, const char *key)
{
	const json_t *value = json_object_get(row, key);

	return json_is_number(value) ? json_number_value(value) : NAN;
}

static json_t *fine(double value)
{
	return isfinite(value) ? json_real(round(value * 1e6) / 1e6 + 0.0) : json_null();
}

static json_t *series_to_json(const struct series *s)
{
	const double pairs = s->count > 1 ? (double)(s->count - 1) : NAN,
		     overall = sqrt(s->squares / pairs), within = s->ranges / pairs / RANGE_OF_TWO,
		     room = fmin(s->mean - number_or_nan(s->key, "min"),
				 number_or_nan(s->key, "max") - s->mean);
	/* A zone's reading is the extreme of many, which no normal law describes. */
	const bool normal = !strcmp(row_text(s->key, "of"), "gauge");
	json_t *trend = json_array();

	for (const struct run *r = s->run; r < s->run + s->runs; r++)
		json_array_append_new(trend,
				      json_pack("{sI sI so so so}", "time_ms", r->time_ms, "count",
						r->count, "mean", fine(r->sum / (double)r->count),
						"least", fine(r->least), "most", fine(r->most)));
	json_object_update_new(s->key,
			       json_pack("{sI sI sI so so so so so}", "count", s->count, "failed",
					 s->failed, "unmeasured", s->unmeasured, "mean",
					 fine(s->count ? s->mean : NAN), "deviation", fine(overall),
					 "cpk", verdict_number(normal ? room / (3 * within) : NAN),
					 "ppk", verdict_number(normal ? room / (3 * overall) : NAN),
					 "trend", trend));
	return s->key;
}

/* Only verdicts that have limits are parsed, so that a long journal of fruit costs little. */
static bool read_if_gauged(void *reader, int64_t seq, const char *text)
{
	return !strstr(text, "\"limits\":{") || strstr(text, "\"test_piece\":\"") ||
	       read_verdict(reader, seq, text);
}

int capability_read(const char *path, const struct selection *which, json_t *summary,
		    struct error *err)
{
	struct reader r = { .places = json_object() };
	int status = query_verdicts(path, which, read_if_gauged, &r, err);

	if (!status && (r.arena.failed || r.count == MAX_SERIES))
		status = fail(err, ENOMEM, "it has too many gauges; report on a shorter period");
	if (r.count)
		json_object_set_new(summary, "gauges", json_array());
	for (int i = 0; i < r.count; i++)
		json_array_append_new(json_object_get(summary, "gauges"),
				      series_to_json(r.series[i]));
	json_decref(r.places);
	arena_free(&r.arena);
	return status;
}

static void write_name(const json_t *gauge, FILE *out)
{
	html_text(out, row_text(gauge, "name"));
	fputs(*row_text(gauge, "recipe") ? ", " : "", out);
	html_text(out, row_text(gauge, "recipe"));
}

static void write_row(const json_t *gauge, FILE *out)
{
	static const struct {
		const char *key;
		int digits;
	} columns[] = { { "min", 6 },	    { "max", 6 }, { "mean", 5 },
			{ "deviation", 2 }, { "cpk", 3 }, { "ppk", 3 } };

	fputs("<tr><td>", out);
	write_name(gauge, out);
	fprintf(out, "<td>%lld<td>%lld", row_number(gauge, "count"), row_number(gauge, "failed"));
	for (int i = 0; i < COUNT_OF(columns); i++)
		if (isnan(number_or_nan(gauge, columns[i].key)))
			fputs("<td>", out);
		else
			fprintf(out, "<td>%.*g", columns[i].digits,
				number_or_nan(gauge, columns[i].key));
	fputc('\n', out);
}

/* Each run's mean and range, in the order in which the parts came. */
static void plot_trend(const json_t *gauge, const struct calendar *c, FILE *out)
{
	const json_t *trend = json_object_get(gauge, "trend");
	const double limits[] = { number_or_nan(gauge, "min"), number_or_nan(gauge, "max") },
		     runs = (double)json_array_size(trend);
	double low = fmin(limits[0], limits[1]), high = fmax(limits[0], limits[1]);
	char label[32];
	json_t *run;
	size_t i;

	json_array_foreach (trend, i, run)
		low = fmin(low, number_or_nan(run, "least")),
		high = fmax(high, number_or_nan(run, "most"));

	const double span = 1.2 * fmax(high - low, 1e-3), foot = (low + high - span) / 2;

	fputs("<h3>", out);
	write_name(gauge, out);
	fputs("</h3>\n", out);
	plot_begin(out, c->time_zone ? "parts, by local time" : "parts, by UTC", "mm");
	for (int n = 0; n <= 4; n++) {
		snprintf(label, sizeof(label), "%.3f", foot + span * n / 4);
		plot_tick(out, 1, n / 4.0, label);
	}
	for (int n = 0; n < 2; n++)
		if (!isnan(limits[n]))
			fprintf(out, "<path class=\"limit\" d=\"M%.1f %.1fH%.1f\"/>", plot_x(0),
				plot_y((limits[n] - foot) / span), plot_x(1));
	json_array_foreach (trend, i, run) {
		const double share = ((double)i + 0.5) / runs;

		if (i % (json_array_size(trend) / 5 + 1) == 0)
			plot_tick(out, 0, share,
				  calendar_format(c, "%m-%d %H:%M", row_number(run, "time_ms")).at);
		fprintf(out,
			"<path class=\"curve\" d=\"M%.1f %.1fV%.1f\"/><circle cx=\"%.1f\" "
			"cy=\"%.1f\" r=\"3\"/>",
			plot_x(share), plot_y((number_or_nan(run, "least") - foot) / span),
			plot_y((number_or_nan(run, "most") - foot) / span), plot_x(share),
			plot_y((number_or_nan(run, "mean") - foot) / span));
	}
	plot_end(out);
}

void capability_write(const json_t *summary, const struct calendar *c, FILE *out)
{
	const json_t *gauges = json_object_get(summary, "gauges");
	json_t *gauge;
	size_t i;

	if (!gauges)
		return;
	fputs("<h2>Gauges and zones</h2>\n<p>In mm, over the verdicts that the journal still "
	      "holds. Cpk is from the range between one part and the next, and Ppk from the "
	      "deviation of all. Both include the scan's own scatter.</p>\n<table "
	      "id=\"gauges\"><tr><th>measure<th>parts<th>failed<th>min<th>max<th>mean<th>deviation"
	      "<th>Cpk<th>Ppk\n",
	      out);
	json_array_foreach (gauges, i, gauge)
		write_row(gauge, out);
	fputs("</table>\n", out);
	json_array_foreach (gauges, i, gauge)
		if (row_number(gauge, "count"))
			plot_trend(gauge, c, out);
}
