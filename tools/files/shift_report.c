#include "tools/files/shift_report.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "daemon/journal/export.h"
#include "daemon/journal/rows.h"
#include "daemon/wire/verdict.h"
#include "pipeline/base/numeric.h"
#include "tools/files/audit_report.h"
#include "tools/files/capability.h"
#include "tools/files/html.h"

void shift_report_write_csv(const struct shift_report *r, FILE *out)
{
	static const char *const columns[] = { "lot",	 "recipe", "verdict",
					       "action", "reason", "grade" };
	const struct calendar *calendar = r->which.calendar;
	json_t *row;
	size_t i;

	for (int n = 0; n < COUNT_OF(columns); n++)
		fprintf(out, "%s,", columns[n]);
	fputs(calendar->shifts ? "count,shift,shift_start\n" : "count\n", out);
	json_array_foreach (json_object_get(r->summary, "counts"), i, row) {
		for (int n = 0; n < COUNT_OF(columns); n++)
			export_text(out, row_text(row, columns[n])), fputc(',', out);
		fprintf(out, "%lld", row_number(row, "count"));
		if (calendar->shifts) {
			fputc(',', out), export_text(out, row_text(row, "shift"));
			fprintf(out, ",%s",
				calendar_iso(calendar, row_number(row, "shift_from_ms")).at);
		}
		fputc('\n', out);
	}
}

void shift_report_write_json(const struct shift_report *r, FILE *out)
{
	json_dumpf(r->summary, out, JSON_COMPACT);
	fputc('\n', out);
}

struct group {
	const char *name;
	long long objects, rejected, unknown;
};

static void add_row(struct group *g, const json_t *row)
{
	g->objects += row_number(row, "count");
	g->rejected += strcmp(row_text(row, "action"), "pass") != 0 ? row_number(row, "count") : 0;
	g->unknown += !strcmp(row_text(row, "verdict"), "unknown") ? row_number(row, "count") : 0;
}

static int by_name(const void *a, const void *b)
{
	return strcmp(((const struct group *)a)->name, ((const struct group *)b)->name);
}

static int largest_first(const void *a, const void *b)
{
	const struct group *x = a, *y = b;

	return x->objects != y->objects ? (x->objects < y->objects) - (x->objects > y->objects)
					: by_name(a, b);
}

/* `groups` has room for each row. Returns how many there are. */
static size_t group_by(struct group *groups, const json_t *rows, const char *key)
{
	size_t count = 0, i;
	json_t *row;

	json_array_foreach (rows, i, row) {
		groups[i] = (struct group){ .name = row_text(row, key) };
		add_row(&groups[i], row);
	}
	qsort(groups, json_array_size(rows), sizeof(*groups), by_name);
	for (i = 0; i < json_array_size(rows); i++) {
		struct group g = groups[i];

		if (count && !by_name(&groups[count - 1], &g))
			groups[count - 1].objects += g.objects,
				groups[count - 1].rejected += g.rejected,
				groups[count - 1].unknown += g.unknown;
		else
			groups[count++] = g;
	}
	qsort(groups, count, sizeof(*groups), largest_first);
	return count;
}

/* Left out if nothing has a name. */
static void write_table(FILE *out, const json_t *rows, const char *key, struct group all,
			bool outcomes)
{
	struct group *groups = calloc(json_array_size(rows) + 1, sizeof(*groups));
	size_t count = groups ? group_by(groups, rows, key) : 0;

	if (count > 1 || (count && *groups->name)) {
		fprintf(out,
			"<h2>By %s</h2>\n<table id=\"by-%s\"><tr><th>%s<th>objects<th>share%s\n",
			key, key, key, outcomes ? "<th>rejected<th>unknown" : "<th>");
		for (const struct group *g = groups; g < groups + count; g++) {
			double percent = 100.0 * (double)g->objects / (double)all.objects;

			fputs(*g->name ? "<tr><td>" : "<tr><td><i>none</i>", out);
			html_text(out, g->name);
			fprintf(out, "<td>%lld<td>%.1f%%", g->objects, percent);
			if (outcomes)
				fprintf(out, "<td>%lld<td>%lld\n", g->rejected, g->unknown);
			else
				fprintf(out,
					"<td class=\"bar\"><div style=\"width:%.1f%%\"></div>\n",
					percent);
		}
		fputs("</table>\n", out);
	}
	free(groups);
}

/* The least round number that four of reach `most`. */
static double tick_step(double most)
{
	double power = pow(10, floor(log10(fmax(most, 4) / 4)));

	return power * (most <= 4 * power    ? 1
			: most <= 8 * power  ? 2
			: most <= 20 * power ? 5
					     : 10);
}

/* A column for each bucket: its objects, or the share of them that was rejected. */
static void plot_trend(const json_t *summary, const struct calendar *c, bool shares, FILE *out)
{
	const json_t *trend = json_object_get(summary, "trend");
	const long long bucket = row_number(summary, "bucket_ms"),
			from = row_number(json_array_get(trend, 0), "time_ms"),
			buckets = (row_number(json_array_get(trend, json_array_size(trend) - 1),
					      "time_ms") -
				   from) / bucket +
				  1,
			apart = (buckets + 4) / 5;
	static const char *const parts[] = { "objects", "rejected", "unknown" },
				 *const colours[] = { "pass", "reject", "unknown" };
	double most = 0;
	char label[64];
	json_t *row;
	size_t i;

	json_array_foreach (trend, i, row)
		most = fmax(most, shares ? 100.0 *
						   (double)MAX(row_number(row, "rejected"),
							       row_number(row, "unknown")) /
						   (double)row_number(row, "objects")
					 : (double)row_number(row, "objects"));
	most = shares && most > 80 ? 100 : 4 * tick_step(most);
	snprintf(label, sizeof(label), "objects in %lld min", bucket / 60000);
	plot_begin(out, c->time_zone ? "local time" : "time, UTC", shares ? "rejected, %" : label);
	for (int n = 0; n <= 4; n++) {
		snprintf(label, sizeof(label), "%.0f", most * n / 4);
		plot_tick(out, 1, n / 4.0, label);
	}
	for (long long n = 0; n <= buckets; n += apart)
		plot_tick(out, 0, (double)n / (double)buckets,
			  calendar_format(c, bucket * buckets > 86400000 ? "%m-%d %H:%M" : "%H:%M",
					  from + n * bucket)
				  .at);
	json_array_foreach (trend, i, row) {
		double left = (double)(row_number(row, "time_ms") - from) /
			      (double)(bucket * buckets),
		       width = (plot_x(1) - plot_x(0)) / (double)buckets;

		for (int n = shares; n < COUNT_OF(parts); n++) {
			double top = plot_y(
				(double)row_number(row, parts[n]) *
				(shares ? 100.0 / (double)row_number(row, "objects") : 1) / most);

			fprintf(out,
				"<rect class=\"%s\" x=\"%.1f\" y=\"%.1f\" width=\"%.1f\" "
				"height=\"%.1f\"/>",
				colours[n], plot_x(left) + 0.05 * width, top, 0.9 * width,
				plot_y(0) - top);
		}
	}
	plot_end(out);
}

static long long count_events(const json_t *summary, const char *kind, const char *name)
{
	long long count = 0;
	json_t *row;
	size_t i;

	json_array_foreach (json_object_get(summary, "event_counts"), i, row)
		if (!strcmp(row_text(row, "kind"), kind) &&
		    (!name || !strcmp(row_text(row, "name"), name)))
			count += row_number(row, "count");
	return count;
}

static void write_events(const json_t *summary, const struct calendar *c, FILE *out)
{
	const json_t *events = json_object_get(summary, "events");

	fprintf(out,
		"<h2>Checks and events</h2>\n<table id=\"checks\"><tr><td>test pieces that were "
		"found<td>%lld<tr><td>test pieces that were not<td>%lld"
		"<tr><td>ejections missed<td>%lld<tr><td>ejections still unconfirmed at a "
		"stop<td>%lld<tr><td>alarms<td>%lld<tr><td>starts<td>%lld</table>\n",
		count_events(summary, EVENT_TEST_PIECE, "passed"),
		count_events(summary, EVENT_TEST_PIECE, "failed"),
		count_events(summary, EVENT_EJECTION, "missed"),
		count_events(summary, EVENT_EJECTION, "unconfirmed"),
		count_events(summary, EVENT_ALARM, NULL), count_events(summary, EVENT_START, NULL));
	if (json_array_size(events))
		fprintf(out,
			"<p>The last %zu events:</p>\n<table class=\"log\"><tr><th>time"
			"<th>seq<th>event\n",
			json_array_size(events));
	for (size_t i = json_array_size(events); i--;) {
		const json_t *event = json_array_get(events, i);

		fprintf(out, "<tr><td>%s<td>%lld<td><b>",
			calendar_format(c, REPORT_TIME, row_number(event, "time_ms")).at,
			row_number(event, "seq"));
		html_text(out, row_text(event, "kind"));
		fputc(' ', out);
		html_text(out, row_text(event, "name"));
		fputs("</b> ", out);
		html_text(out, row_text(event, "text"));
		fputs(i ? "\n" : "</table>\n", out);
	}
}

/* The rows come in the order of their shifts. */
static void write_shifts(const json_t *rows, const struct calendar *c, FILE *out)
{
	struct group g = { 0 };
	json_t *row;
	size_t i;

	if (!c->shifts || !json_array_size(rows))
		return;
	fputs("<h2>By shift</h2>\n<table "
	      "id=\"by-shift\"><tr><th>shift<th>objects<th>rejected<th>unknown\n",
	      out);
	json_array_foreach (rows, i, row) {
		int64_t from_ms = row_number(row, "shift_from_ms");

		add_row(&g, row);
		if (row_number(json_array_get(rows, i + 1), "shift_from_ms") == from_ms)
			continue;
		fprintf(out, "<tr><td>%s ", calendar_format(c, "%Y-%m-%d", from_ms).at);
		html_text(out, row_text(row, "shift"));
		fprintf(out, "<td>%lld<td>%lld<td>%lld\n", g.objects, g.rejected, g.unknown);
		g = (struct group){ 0 };
	}
	fputs("</table>\n", out);
}

static void write_totals(const struct shift_report *r, struct group all, FILE *out)
{
	const struct calendar *c = r->which.calendar;
	const json_t *apart = json_object_get(r->summary, "apart");

	if (all.objects)
		fprintf(out,
			"<p id=\"totals\">From %s to %s, <b>%lld</b> objects were inspected, "
			"and <b>%lld</b> (%.2f%%) rejected. %lld could not be judged. Test pieces "
			"are not counted.</p>\n",
			calendar_format(c, REPORT_TIME,
					MAX(row_number(r->summary, "from_ms"), r->which.from_ms))
				.at,
			calendar_format(c, REPORT_TIME,
					MIN(row_number(r->summary, "to_ms") - 1, r->which.to_ms) +
						1)
				.at,
			all.objects, all.rejected,
			100.0 * (double)all.rejected / (double)all.objects, all.unknown);
	else
		fputs("<p id=\"totals\">No object was inspected.</p>\n", out);
	if (row_number(apart, APART_EMPTY) || row_number(apart, APART_START_UP))
		fprintf(out,
			"<p id=\"apart\">Counted apart: %lld empty carriers, and %lld that were "
			"already in the beam at a start.</p>\n",
			row_number(apart, APART_EMPTY), row_number(apart, APART_START_UP));
}

void shift_report_write_page(const struct shift_report *r, FILE *out)
{
	const struct calendar *c = r->which.calendar;
	json_t *rows = json_object_get(r->summary, "counts"), *row;
	struct group all = { 0 };
	char title[512];
	size_t i;

	json_array_foreach (rows, i, row)
		add_row(&all, row);
	snprintf(title, sizeof(title), "%s%s%.300s", r->line, r->which.lot ? ", lot " : "",
		 r->which.lot ? r->which.lot : "");
	html_begin(out, title);
	if (r->incomplete)
		fputs("<p><b>This report is incomplete: later verdicts were published that the "
		      "journal lacks.</b></p>\n",
		      out);
	write_totals(r, all, out);
	audit_report_write_warnings(r->summary, c, out);
	if (all.objects) {
		fputs("<h2>Throughput</h2>\n<p>Green passed, red was rejected, and yellow could "
		      "not be judged.</p>\n",
		      out);
		plot_trend(r->summary, c, false, out);
		fputs("<h2>Share rejected</h2>\n", out);
		plot_trend(r->summary, c, true, out);
	}
	write_table(out, rows, "verdict", all, false);
	write_table(out, rows, "reason", all, false);
	write_table(out, rows, "grade", all, false);
	write_table(out, rows, "lot", all, true);
	write_table(out, rows, "recipe", all, true);
	write_shifts(rows, c, out);
	capability_write(r->summary, c, out);
	audit_report_write_checks(r->summary, c, out);
	audit_report_write_gaps(r->summary, c, out);
	write_events(r->summary, c, out);
	html_end(out);
}
