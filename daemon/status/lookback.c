#include "daemon/status/lookback.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "daemon/journal/audit.h"
#include "daemon/journal/export.h"
#include "daemon/journal/summary.h"
#include "daemon/status/stats.h"
#include "pipeline/base/numeric.h"

/* The server has one thread, so no request may read many verdicts at once. A download goes on in
 * steps. */
enum { MOST_UNINDEXED = 5000, STEP_VERDICTS = 250, BLOCK_BYTES = 64 << 10 };

struct download {
	struct journal *journal;
	struct selection rest;
	struct exporter exporter;
	int64_t to_seq;
	char *text;
	size_t size, sent;
	char lot[];
};

static const char *argument(struct MHD_Connection *c, const char *name)
{
	return MHD_lookup_connection_value(c, MHD_GET_ARGUMENT_KIND, name);
}

/* Where `seq` has jumped, the next step begins at the next verdict that there is. */
static bool note_next(void *context, int64_t seq, const char *json)
{
	int64_t *next_seq = context;

	(void)json;
	*next_seq = MIN(*next_seq, seq);
	return false;
}

static bool export_step(struct download *d)
{
	struct selection later = SELECT_ALL;
	struct error err;

	free(d->text);
	d->text = NULL, d->size = d->sent = 0;
	if (!(d->exporter.out = open_memstream(&d->text, &d->size)))
		return false;
	export_start(&d->exporter);
	d->rest.to_seq = MIN(d->rest.from_seq + STEP_VERDICTS - 1, d->to_seq);

	int status = journal_verdicts(d->journal, &d->rest, STEP_VERDICTS, export_verdict,
				      &d->exporter, &err);

	later.from_seq = d->rest.to_seq + 1;
	d->rest.from_seq = INT64_MAX;
	if (!status && later.from_seq <= d->to_seq)
		status =
			journal_verdicts(d->journal, &later, 1, note_next, &d->rest.from_seq, &err);
	return !fclose(d->exporter.out) && !status && !d->exporter.unreadable;
}

static ssize_t read_download(void *context, uint64_t position, char *buffer, size_t room)
{
	struct download *d = context;

	while (d->sent == d->size) {
		if (position && d->rest.from_seq > d->to_seq)
			return MHD_CONTENT_READER_END_OF_STREAM;
		if (!export_step(d))
			return MHD_CONTENT_READER_END_WITH_ERROR;
	}
	room = MIN(room, d->size - d->sent);
	memcpy(buffer, d->text + d->sent, room);
	d->sent += room;
	return (ssize_t)room;
}

static void end_download(void *context)
{
	free(((struct download *)context)->text);
	free(context);
}

/* What waits for the disk is in it too. Where verdicts are lost, its name and a header say so. */
static struct MHD_Response *begin_download(struct journal *journal, struct selection which,
					   struct error *err)
{
	struct journal_report report = journal_report(journal);
	size_t lot_bytes = which.lot ? strlen(which.lot) + 1 : 0;
	int losses = audit_count_losses(journal_path(journal), &which, err);
	struct download *d = losses < 0 || query_narrow(journal_path(journal), &which, err)
				     ? NULL
				     : calloc(1, sizeof(*d) + lot_bytes);

	if (!d)
		return NULL;
	if (report.last_seq > report.committed_seq) {
		which.from_seq = which.to_seq ? which.from_seq : report.committed_seq + 1;
		which.to_seq = report.last_seq;
	}
	*d = (struct download){ .journal = journal,
				.rest = which,
				.exporter.calendar = which.calendar,
				.to_seq = which.to_seq };
	d->rest.lot = which.lot ? memcpy(d->lot, which.lot, lot_bytes) : NULL;

	struct MHD_Response *r = MHD_create_response_from_callback(MHD_SIZE_UNKNOWN, BLOCK_BYTES,
								   read_download, d, end_download);
	bool whole = !losses && !(report.dropped && *report.trouble.text);

	if (!r) {
		free(d);
		return NULL;
	}
	MHD_add_response_header(r, "Content-Disposition",
				whole ? "attachment; filename=verdicts.csv"
				      : "attachment; filename=verdicts-INCOMPLETE.csv");
	MHD_add_response_header(r, "Tomogate-Complete", whole ? "yes" : "no");
	return r;
}

enum route { ROUTE_SUMMARY, ROUTE_SEARCH, ROUTE_REJECTS, ROUTE_EVIDENCE, ROUTE_DOWNLOAD, ROUTES };

static int write_summary(struct journal *journal, const struct selection *which, FILE *out,
			 struct error *err)
{
	struct journal_report report = journal_report(journal);
	json_t *summary = summary_read(journal_path(journal), which, false, err);

	json_object_set_new(
		summary, "unstored",
		json_integer(*report.trouble.text ? report.last_seq - report.committed_seq : 0));

	int status = summary ? json_dumpf(summary, out, JSON_COMPACT) : -EIO;

	json_decref(summary);
	return status;
}

static int write_json(int route, struct journal *journal, const struct selection *which,
		      const char *sought, FILE *out, struct error *err)
{
	if (route == ROUTE_SEARCH)
		return query_search(journal_path(journal), sought ? sought : "", out, err);
	if (route == ROUTE_REJECTS)
		return query_rejects(journal_path(journal), RECENT_REJECTS, out, err);
	if (route == ROUTE_EVIDENCE)
		return query_evidence(journal_path(journal), which, out, err);
	return write_summary(journal, which, out, err);
}

static struct MHD_Response *answer(int route, struct journal *journal,
				   const struct selection *which, const char *sought,
				   struct error *err)
{
	struct journal_extent extent;
	char *text = NULL;
	size_t size = 0;

	if (query_extent(journal_path(journal), &extent, err))
		return NULL;
	if (extent.unindexed > MOST_UNINDEXED) {
		error_format(err, "it is from an earlier release, and is still being indexed");
		return NULL;
	}
	if (route == ROUTE_DOWNLOAD)
		return begin_download(journal, *which, err);

	FILE *out = open_memstream(&text, &size);

	if (out && !(write_json(route, journal, which, sought, out, err) | fclose(out)))
		return MHD_create_response_from_buffer(size, text, MHD_RESPMEM_MUST_FREE);
	free(text);
	return NULL;
}

struct MHD_Response *lookback_route(struct MHD_Connection *c, const char *url,
				    struct journal *journal, const struct calendar *calendar,
				    unsigned *code, const char **type)
{
	static const char *const urls[ROUTES] = { "/api/summary", "/api/search", "/api/rejects",
						  "/api/evidence", "/api/verdicts.csv" };
	struct query_words words = { argument(c, "from"),  argument(c, "to"),
				     argument(c, "shift"), argument(c, "verdict"),
				     argument(c, "lot"),   "" };
	struct selection which;
	struct error err = { "out of memory" };
	struct MHD_Response *r = NULL;
	int route = 0;

	while (route < ROUTES && strcmp(url, urls[route]) != 0)
		route++;
	if (route == ROUTES)
		return NULL;
	*code = MHD_HTTP_OK;
	*type = route == ROUTE_DOWNLOAD ? "text/csv; charset=utf-8" : "application/json";
	if (query_choose(&which, &words, calendar, &err)) {
		*code = MHD_HTTP_BAD_REQUEST;
	} else if (!(r = answer(route, journal, &which, argument(c, "q"), &err))) {
		*code = MHD_HTTP_SERVICE_UNAVAILABLE;
		error_prefix(&err, "the journal cannot be read");
	}
	*type = r ? *type : "text/plain; charset=utf-8";
	return r ? r
		 : MHD_create_response_from_buffer(strlen(err.text), err.text,
						   MHD_RESPMEM_MUST_COPY);
}
