#include "daemon/status/http.h"

#include <microhttpd.h>
#include <stdlib.h>
#include <string.h>

#include "daemon/journal/query.h"
#include "daemon/status/listen.h"
#include "daemon/status/lookback.h"
#include "daemon/status/metrics.h"
#include "daemon/thread.h"
#include "daemon/wire/verdict.h"
#include "pipeline/base/clock.h"
#include "pipeline/base/embed.h"
#include "pipeline/base/numeric.h"

EMBED(page_html, "daemon/page/index.html");
EMBED(page_css, "daemon/page/style.css");
EMBED(page_js, "daemon/page/app.js");
EMBED(draw_js, "daemon/page/draw.js");
EMBED(object_js, "daemon/page/object.js");
EMBED(history_js, "daemon/page/history.js");

enum {
	PAGE_VERDICTS = 40,
	MAX_CONNECTIONS = 256,
	TIMEOUT_S = 10,
	POLL_MS = 100,
	CACHED_PICTURES = 8
};
/* However many browsers ask, the state is put together no more often than this. */
#define STATE_FRESH_NS (100 * NS_PER_MS)
/* Of a line that rejects more than RECENT_REJECTS in this time, not every picture is stored. */
#define STORE_EVERY_NS NS_PER_S
/* The main loop posts far more often than this. */
#define STALE_MS 2000

struct cached {
	int64_t key; /* a time, or a picture's number */
	struct MHD_Response *response;
};

struct http {
	struct thread thread;
	struct MHD_Daemon *daemon;
	struct snapshot *snapshot;
	struct journal *journal;
	struct gallery *gallery;
	const struct calendar *calendar;
	struct stats stats;
	struct cached state, picture[CACHED_PICTURES];
	int64_t stored, storable; /* of the objects that did not pass: those that have had their
				     turn for the journal, and that are ready for it */
	int64_t store_ns;
};

static struct MHD_Response *with_headers(struct MHD_Response *r, const char *type)
{
	if (r) {
		MHD_add_response_header(r, "Content-Type", type);
		MHD_add_response_header(r, "Cache-Control", "no-store");
		MHD_add_response_header(r, "X-Content-Type-Options", "nosniff");
		MHD_add_response_header(r, "Content-Security-Policy",
					"default-src 'self'; img-src 'self' blob: data:");
	}
	return r;
}

static struct MHD_Response *respond(void *body, size_t size, const char *type,
				    enum MHD_ResponseMemoryMode mode)
{
	return with_headers(body ? MHD_create_response_from_buffer(size, body, mode) : NULL, type);
}

static enum MHD_Result send_once(struct MHD_Connection *c, unsigned code, struct MHD_Response *r)
{
	enum MHD_Result result = r ? MHD_queue_response(c, code, r) : MHD_NO;

	if (r)
		MHD_destroy_response(r);
	return result;
}

static enum MHD_Result send_text(struct MHD_Connection *c, unsigned code, const char *text,
				 const char *type)
{
	return send_once(c, code,
			 respond((void *)text, strlen(text), type, MHD_RESPMEM_PERSISTENT));
}

static void cache(struct cached *slot, int64_t key, struct MHD_Response *response)
{
	if (slot->response)
		MHD_destroy_response(slot->response);
	*slot = (struct cached){ key, response };
}

static bool is_well(const struct stats *s)
{
	return s->state != STATE_STOPPING && !*s->alarm[ALARM_STUCK] &&
	       clock_ms_since(s->posted_ns) < STALE_MS;
}

static void write_health(struct http *h, FILE *out)
{
	fprintf(out, "%s\n", state_names[h->stats.state]);
	for (int i = 0; i < ALARMS; i++)
		if (*h->stats.alarm[i])
			fprintf(out, "alarm %s\n", alarm_names[i]);
}

static void write_metrics(struct http *h, FILE *out)
{
	metrics_write(out, &h->stats);
}

static void write_calendar(const struct calendar *c, FILE *out)
{
	json_t *shifts = json_array(),
	       *json = json_pack("{ss? so so}", "time_zone", c->time_zone, "shifts", shifts,
				 "shift",
				 verdict_text(calendar_shift_at(c, verdict_now_ms()).name));

	for (int i = 0; json && i < c->shifts; i++)
		json_array_append_new(shifts, verdict_text(c->shift[i].name));
	json_dumpf(json, out, JSON_COMPACT);
	json_decref(json);
}

static void write_state(struct http *h, FILE *out)
{
	json_t *status = stats_to_json(&h->stats);
	struct error unused;

	fprintf(out, "{\"well\":%s,\"status\":", is_well(&h->stats) ? "true" : "false");
	json_dumpf(status, out, JSON_COMPACT | JSON_REAL_PRECISION(15));
	json_decref(status);
	fputs(",\"plant\":", out);
	write_calendar(h->calendar, out);
	fputs(",\"verdicts\":", out);
	journal_replay(h->journal, MAX(h->stats.seq - PAGE_VERDICTS + 1, 0), h->stats.seq,
		       PAGE_VERDICTS, out, &unused);
	fputc('}', out);
}

static struct MHD_Response *render(struct http *h, void (*write)(struct http *, FILE *),
				   const char *type)
{
	char *text = NULL;
	size_t size = 0;
	FILE *out = open_memstream(&text, &size);

	if (!out)
		return NULL;
	snapshot_read(h->snapshot, &h->stats);
	write(h, out);
	fclose(out);
	return respond(text, size, type, MHD_RESPMEM_MUST_FREE);
}

static struct MHD_Response *state_response(struct http *h)
{
	if (!h->state.response || clock_now_ns() - h->state.key > STATE_FRESH_NS)
		cache(&h->state, clock_now_ns(), render(h, write_state, "application/json"));
	return h->state.response;
}

/* For "SEQ.png". */
static struct MHD_Response *picture_response(struct http *h, const char *name, int view)
{
	char *end;
	long long seq = strtoll(name, &end, 10);
	size_t size = 0;

	snapshot_read(h->snapshot, &h->stats);
	if (strcmp(end, ".png") != 0 || seq < 1 || seq > h->stats.seq)
		return NULL;
	int64_t key = seq * GALLERY_VIEWS + view;
	struct cached *slot = &h->picture[key % CACHED_PICTURES];

	if (!slot->response || slot->key != key) {
		void *png = gallery_png(h->gallery, stats_ticket_of(&h->stats, seq), view, &size);

		if (!png && view == GALLERY_SLICE)
			png = query_picture(journal_path(h->journal), seq, &size);

		cache(slot, key, respond(png, size, "image/png", MHD_RESPMEM_MUST_FREE));
	}
	return slot->response;
}

static enum MHD_Result route(struct http *h, struct MHD_Connection *c, const char *url)
{
	static const char *const picture_routes[GALLERY_VIEWS] = { "/api/slice/", "/api/sinogram/",
								   "/api/planes/", "/api/volume/" };
	const struct {
		const char *url, *text, *type;
	} files[] = { { "/", page_html, "text/html; charset=utf-8" },
		      { "/style.css", page_css, "text/css" },
		      { "/app.js", page_js, "text/javascript" },
		      { "/draw.js", draw_js, "text/javascript" },
		      { "/object.js", object_js, "text/javascript" },
		      { "/history.js", history_js, "text/javascript" } };
	const char *type;
	unsigned code;
	struct MHD_Response *own = lookback_route(c, url, h->journal, h->calendar, &code, &type);
	struct MHD_Response *shared = strcmp(url, "/api/state") != 0 ? NULL : state_response(h);

	if (own)
		return send_once(c, code, with_headers(own, type));
	for (int i = 0; i < COUNT_OF(files); i++)
		if (!strcmp(url, files[i].url))
			return send_text(c, MHD_HTTP_OK, files[i].text, files[i].type);
	if (!strcmp(url, "/metrics"))
		return send_once(
			c, MHD_HTTP_OK,
			render(h, write_metrics, "text/plain; version=0.0.4; charset=utf-8"));
	if (!strcmp(url, "/healthz")) {
		struct MHD_Response *r = render(h, write_health, "text/plain");

		return send_once(c, is_well(&h->stats) ? MHD_HTTP_OK : MHD_HTTP_SERVICE_UNAVAILABLE,
				 r);
	}
	for (int view = 0; view < GALLERY_VIEWS; view++)
		if (!strncmp(url, picture_routes[view], strlen(picture_routes[view])))
			shared = picture_response(h, url + strlen(picture_routes[view]), view);
	return shared ? MHD_queue_response(c, MHD_HTTP_OK, shared)
		      : send_text(c, MHD_HTTP_NOT_FOUND, "not found\n", "text/plain");
}

static enum MHD_Result handle(void *context, struct MHD_Connection *c, const char *url,
			      const char *method, const char *version, const char *upload,
			      size_t *upload_size, void **request)
{
	(void)version, (void)upload;
	if (strcmp(method, "GET") != 0 && strcmp(method, "HEAD") != 0)
		return send_text(c, MHD_HTTP_METHOD_NOT_ALLOWED, "this server only reads\n",
				 "text/plain");
	/* Answering on the first call, before the request has ended, would close the connection. */
	if (!*request || *upload_size) {
		*request = context;
		*upload_size = 0;
		return MHD_YES;
	}
	return route(context, c, url);
}

/* The gallery of rejects is to outlast a restart. A picture is made just after its verdict, so each
 * waits one turn. */
static void store_pictures(struct http *h)
{
	snapshot_read(h->snapshot, &h->stats);
	for (h->stored = MAX(h->stored, h->stats.not_passed_count - RECENT_REJECTS);
	     h->stored < h->storable; h->stored++) {
		size_t size;
		void *png = gallery_png(h->gallery,
					h->stats.not_passed[h->stored % RECENT_REJECTS].ticket,
					GALLERY_SLICE, &size);

		if (png)
			journal_add_picture(h->journal,
					    h->stats.not_passed[h->stored % RECENT_REJECTS].seq,
					    png, size);
		free(png);
	}
	h->storable = h->stats.not_passed_count;
	h->store_ns = clock_now_ns() + STORE_EVERY_NS;
}

static void run(void *arg)
{
	struct http *h = arg;

	while (thread_rest(&h->thread, 0)) {
		MHD_run_wait(h->daemon, POLL_MS);
		if (clock_now_ns() > h->store_ns)
			store_pictures(h);
	}
	for (int turn = 0; turn < 2; turn++)
		store_pictures(h);
}

int http_start(struct http **out, const struct config *c, struct snapshot *snapshot,
	       struct journal *journal, struct gallery *gallery, struct error *err)
{
	const char *address = c->sockets.http;
	struct http *h = *out = calloc(1, sizeof(*h));
	int fd = h ? listen_at(address, err) : fail(err, ENOMEM, "out of memory");

	if (fd < 0)
		return fd;
	h->snapshot = snapshot;
	h->journal = journal;
	h->gallery = gallery;
	h->calendar = &c->plant;
	h->daemon =
		MHD_start_daemon(MHD_USE_EPOLL, 0, NULL, NULL, handle, h, MHD_OPTION_LISTEN_SOCKET,
				 fd, MHD_OPTION_CONNECTION_LIMIT, MAX_CONNECTIONS,
				 MHD_OPTION_CONNECTION_TIMEOUT, TIMEOUT_S, MHD_OPTION_END);
	return h->daemon ? thread_start(&h->thread, "http", true, run, h, err)
			 : fail(err, EIO, "cannot serve HTTP at %s", address);
}

bool http_stop(struct http *h)
{
	if (!h)
		return true;
	if (!thread_stop(&h->thread, 3000))
		return false;
	if (h->daemon)
		MHD_stop_daemon(h->daemon);
	cache(&h->state, 0, NULL);
	for (int i = 0; i < CACHED_PICTURES; i++)
		cache(&h->picture[i], 0, NULL);
	free(h);
	return true;
}
