#include "tools/files/audit_report.h"

#include <string.h>

#include "daemon/journal/rows.h"
#include "tools/files/html.h"

static bool has_checks(const json_t *stretches)
{
	const json_t *first = json_array_get(stretches, 0);

	return json_is_object(json_object_get(first, "before")) ||
	       json_is_object(json_object_get(first, "after"));
}

/* What passed in the stretches of this standing; and the first of them. */
static long long count_passed(const json_t *stretches, const char *standing, const json_t **first)
{
	long long passed = 0;
	json_t *stretch;
	size_t i;

	*first = NULL;
	json_array_foreach (stretches, i, stretch) {
		if (strcmp(row_text(stretch, "standing"), standing) != 0)
			continue;
		passed += row_number(stretch, "passed");
		*first = *first ? *first : stretch;
	}
	return passed;
}

static void write_since(const json_t *stretch, const struct calendar *c, FILE *out)
{
	const json_t *good = json_object_get(stretch, "last_good");

	if (json_is_object(good))
		fprintf(out, "since the good check of %s",
			calendar_format(c, REPORT_TIME, row_number(good, "time_ms")).at);
	else
		fputs("with no good check before them", out);
}

void audit_report_write_warnings(const json_t *summary, const struct calendar *c, FILE *out)
{
	const json_t *stretches = json_object_get(summary, "stretches"), *first;
	size_t gaps = json_array_size(json_object_get(summary, "gaps"));
	long long passed = count_passed(stretches, "held", &first);

	if (first) {
		fprintf(out,
			"<p id=\"held\" class=\"warning\">A test piece was not found. Hold "
			"<b>%lld</b> objects that passed ",
			passed);
		write_since(first, c, out);
		fputs(".</p>\n", out);
	}
	passed = count_passed(stretches, "unconfirmed", &first);
	if (first && has_checks(stretches)) {
		fprintf(out, "<p id=\"unconfirmed\"><b>%lld</b> objects have passed ", passed);
		write_since(first, c, out);
		fputs(", and no check has followed them yet.</p>\n", out);
	}
	if (gaps)
		fprintf(out,
			"<p class=\"warning\">The record has <a href=\"#gaps\">%zu gap%s</a>, "
			"where objects may have gone by that these counts lack.</p>\n",
			gaps, gaps > 1 ? "s" : "");
}

static void write_check(const json_t *check, const char *place, const struct calendar *c, FILE *out)
{
	if (!json_is_object(check)) {
		fprintf(out, "<tr><td><td><td>No check %s.\n", place);
		return;
	}
	fprintf(out, "<tr><td>%s<td>%lld<td>Check %s: <b>test-piece ",
		calendar_format(c, REPORT_TIME, row_number(check, "time_ms")).at,
		row_number(check, "seq"), place);
	html_text(out, row_text(check, "outcome"));
	fputs("</b> ", out);
	html_text(out, row_text(check, "object"));
	fputc('\n', out);
}

static void write_stretch(const json_t *stretch, FILE *out)
{
	const char *standing = row_text(stretch, "standing");
	bool estimated = json_is_true(json_object_get(stretch, "estimated"));

	fprintf(out, "<tr class=\"%s\"><td><td>", standing);
	if (!estimated)
		fprintf(out, "%lld to %lld", row_number(stretch, "from_seq"),
			row_number(stretch, "to_seq"));
	fprintf(out, "<td>%lld passed%s: <b>%s</b>\n", row_number(stretch, "passed"),
		estimated ? ", placed by the minute" : "", standing);
}

void audit_report_write_checks(const json_t *summary, const struct calendar *c, FILE *out)
{
	const json_t *stretches = json_object_get(summary, "stretches"), *written = NULL;
	json_t *stretch;
	size_t i;

	if (!json_array_size(stretches))
		return;
	fputs("<h2>Test pieces</h2>\n", out);
	if (!has_checks(stretches)) {
		fputs("<p>The journal has no check before, among or after these objects.</p>\n",
		      out);
		return;
	}
	fputs("<p>What passed is confirmed by a good check after it, and held if the check before "
	      "or after it failed.</p>\n"
	      "<table id=\"stretches\" class=\"log\"><tr><th>time<th>seq<th>\n",
	      out);
	json_array_foreach (stretches, i, stretch) {
		const json_t *before = json_object_get(stretch, "before");

		if (!written || !json_equal(written, before))
			write_check(before, i ? "between" : "before", c, out);
		write_stretch(stretch, out);
		written = json_object_get(stretch, "after");
		write_check(written, i + 1 < json_array_size(stretches) ? "between" : "after", c,
			    out);
	}
	fputs("</table>\n", out);
}

void audit_report_write_gaps(const json_t *summary, const struct calendar *c, FILE *out)
{
	const json_t *gaps = json_object_get(summary, "gaps");
	json_t *gap;
	size_t i;

	fputs("<h2 id=\"gaps\">Gaps</h2>\n", out);
	fputs(json_array_size(gaps) ? "<table class=\"log\"><tr><th>from and to<th>cause\n"
				    : "<p>None is on record.</p>\n",
	      out);
	json_array_foreach (gaps, i, gap) {
		fprintf(out, "<tr><td>%s<br>%s<td><b>",
			row_number(gap, "from_ms") > 0
				? calendar_format(c, REPORT_TIME, row_number(gap, "from_ms")).at
				: "the beginning",
			row_number(gap, "to_ms")
				? calendar_format(c, REPORT_TIME, row_number(gap, "to_ms") + 999).at
				: "now");
		html_text(out, row_text(gap, "cause"));
		fputs("</b> ", out);
		html_text(out, row_text(gap, "detail"));
		fputs(i + 1 < json_array_size(gaps) ? "\n" : "</table>\n", out);
	}
}
