/* The user's own classifier, in a process of its own. docs/protocol.md gives the messages. */
#include <jansson.h>
#include <stdio.h>
#include <string.h>
#include <zmq.h>

#include "pipeline/base/numeric.h"
#include "pipeline/classify/findings.h"
#include "pipeline/io/text.h"

enum { TIMEOUT_MS };
enum { SCHEMA = 1, POLL_MS = 10, MAX_REPLY_BYTES = 1 << 22 };
/* A reply's parts: the request's number, an empty one, and the JSON. */
enum { REPLY_PARTS = 3 };
/* No size or place is larger, in mm. */
#define LARGEST_MM 1e6

struct external {
	const struct recipe *recipe;
	double timeout_ms;
	void *context, *socket;
	void *monitor;	      /* has a message once a connection has ended */
	struct error trouble; /* in connecting */
	json_int_t request;
};

static void hang_up(struct external *x)
{
	if (x->socket) {
		zmq_socket_monitor(x->socket, NULL, 0);
		zmq_close(x->socket);
	}
	if (x->monitor)
		zmq_close(x->monitor);
	x->socket = x->monitor = NULL;
}

static int set_option(void *socket, int option, int value)
{
	return zmq_setsockopt(socket, option, &value, sizeof(value));
}

/* Nothing is queued for a peer that is not there, so that it never works through stale images. */
static void dial(struct external *x)
{
	char events[48];

	hang_up(x);
	*x->trouble.text = 0;
	snprintf(events, sizeof(events), "inproc://events-%" JSON_INTEGER_FORMAT, x->request++);
	if (!(x->socket = zmq_socket(x->context, ZMQ_DEALER)) ||
	    !(x->monitor = zmq_socket(x->context, ZMQ_PAIR)) ||
	    set_option(x->socket, ZMQ_LINGER, 0) || set_option(x->socket, ZMQ_IMMEDIATE, 1) ||
	    set_option(x->socket, ZMQ_SNDHWM, 2) || set_option(x->monitor, ZMQ_RCVHWM, 0) ||
	    zmq_setsockopt(x->socket, ZMQ_MAXMSGSIZE, &(int64_t){ MAX_REPLY_BYTES },
			   sizeof(int64_t)) ||
	    zmq_socket_monitor(x->socket, events, ZMQ_EVENT_DISCONNECTED) ||
	    zmq_connect(x->monitor, events) || zmq_connect(x->socket, x->recipe->endpoint))
		error_format(&x->trouble, "cannot connect to it: %s", zmq_strerror(errno));
}

static void destroy(void *self)
{
	struct external *x = self;

	hang_up(x);
	if (x->context)
		zmq_ctx_term(x->context);
}

static void *create(const struct recipe *recipe, const double *settings, struct arena *arena)
{
	struct external *x = arena_new(arena, struct external, 1);

	if (!x || !arena_on_free(arena, destroy, x))
		return NULL;
	*x = (struct external){ recipe, settings[TIMEOUT_MS], zmq_ctx_new(), .socket = NULL };
	dial(x);
	return x;
}

static bool is_ready(void *socket, short event, long timeout_ms)
{
	return zmq_poll(&(zmq_pollitem_t){ socket, 0, event, 0 }, 1, timeout_ms) > 0;
}

static bool was_cut_off(const struct external *x)
{
	return is_ready(x->monitor, ZMQ_POLLIN, 0);
}

/* An answer that came just before the connection ended still counts. */
static bool await(const struct external *x, const struct inspection *job, short event,
		  int64_t until_ns)
{
	for (bool cut_off = false;
	     !cut_off && !inspection_must_stop(job) && clock_now_ns() < until_ns;) {
		int64_t left_ms = (MIN(until_ns, job->stop_ns) - clock_now_ns()) / NS_PER_MS;

		cut_off = was_cut_off(x);
		if (is_ready(x->socket, event, (long)CLAMP(left_ms, 1, POLL_MS)))
			return true;
	}
	return false;
}

/* The number goes in the envelope, which a REP socket sends back by itself. */
static bool send_image(struct external *x, const struct image *image)
{
	const struct grid *g = &image->grid;
	json_t *header =
		json_pack("{si ss s[iii] sf sf sf sf sf ss*}", "schema", SCHEMA, "type", "float32",
			  "shape", g->size.nz, g->size.ny, g->size.nx, "pixel_mm", g->pixel_mm,
			  "x_mm", g->x_mm, "y_mm", g->y_mm, "z_mm", g->z_mm, "angle_deg",
			  degrees(g->angle_rad), "recipe", x->recipe->name);
	char *text = json_dumps(header, JSON_COMPACT);

	x->request++;
	bool sent = text &&
		    zmq_send(x->socket, &x->request, sizeof(x->request),
			     ZMQ_SNDMORE | ZMQ_DONTWAIT) >= 0 &&
		    zmq_send(x->socket, "", 0, ZMQ_SNDMORE | ZMQ_DONTWAIT) >= 0 &&
		    zmq_send(x->socket, text, strlen(text), ZMQ_SNDMORE | ZMQ_DONTWAIT) >= 0 &&
		    zmq_send(x->socket, image->pixels, extent_count(g->size) * sizeof(float),
			     ZMQ_DONTWAIT) >= 0;

	free(text);
	json_decref(header);
	return sent;
}

/* False if it answers an earlier request. `*reply` is NULL unless it is one part of JSON. */
static bool receive(const struct external *x, json_t **reply)
{
	bool ours = false;
	zmq_msg_t part;

	*reply = NULL;
	zmq_msg_init(&part);
	for (int n = 0, more = true; more && zmq_msg_recv(&part, x->socket, ZMQ_DONTWAIT) >= 0;
	     n++) {
		more = zmq_msg_more(&part);
		ours |= !n && zmq_msg_size(&part) == sizeof(x->request) &&
			!memcmp(zmq_msg_data(&part), &x->request, sizeof(x->request));
		if (ours && n == REPLY_PARTS - 1 && !more)
			*reply = json_loadb(zmq_msg_data(&part), zmq_msg_size(&part),
					    JSON_REJECT_DUPLICATES, NULL);
	}
	zmq_msg_close(&part);
	return ours;
}

/* What is left out is NAN, and is no mistake. */
static bool is_no_size(double size, int dimensions)
{
	return size <= 0 || size >= pow(LARGEST_MM, dimensions);
}

/* A size that is left out is a ball's, or a disc's. A slice gives no volume of its own. */
static int read_finding(const struct external *x, struct inspection *job, json_t *one,
			struct error *err)
{
	const struct grid *g = &job->image.grid;
	double x_mm, y_mm, z_mm = NAN, area = NAN, volume = NAN, diameter = NAN, score = NAN,
			   share = NAN;
	const char *name = "";
	json_error_t problem;
	int kind = 0;

	if (json_unpack_ex(one, &problem, 0, "{ss sF sF s?F s?F s?F s?F s?F s?F}", "kind", &name,
			   "x_mm", &x_mm, "y_mm", &y_mm, "z_mm", &z_mm, "area_mm2", &area,
			   "volume_mm3", &volume, "diameter_mm", &diameter, "score", &score,
			   "share_percent", &share))
		return fail(err, EINVAL, "a finding is malformed: %s", problem.text);
	while (kind < job->result->kinds && strcmp(job->result->tally[kind].kind->name, name) != 0)
		kind++;
	if (kind == job->result->kinds)
		return fail(err, EINVAL, "'%.40s' is no kind of finding", name);
	if (is_no_size(diameter, 1) || is_no_size(area, 2) || is_no_size(volume, 3) ||
	    isnan(fmax(diameter, fmax(area, volume))) || share < 0 ||
	    fmax(fabs(x_mm) + fabs(y_mm), fabs(z_mm)) >= LARGEST_MM)
		return fail(err, EINVAL,
			    "a finding needs a place, and an area_mm2, a volume_mm3 or a "
			    "diameter_mm above 0");
	area = fmax(area, M_PI * pow(volume * 0.75 / M_PI, 2 / 3.0));

	struct finding f =
		findings_at(g, 0, 0, isnan(area) ? M_PI / 4 * diameter * diameter : area);

	f.x_mm = (float)x_mm, f.y_mm = (float)y_mm, f.z_mm = (float)z_mm;
	f.volume_mm3 = (float)(isnan(volume) && g->size.nz > 1 ? M_PI / 6 * pow(f.diameter_mm, 3)
							       : volume);
	f.share_percent = (float)share;
	f.score = (float)score;
	findings_report(job->result, x->recipe, kind, f);
	return 0;
}

static int report_error(const json_t *error, struct error *err)
{
	char *text = json_dumps(error, JSON_COMPACT | JSON_ENCODE_ANY);

	error_format(err, "it reports: %.150s",
		     json_is_string(error) ? json_string_value(error)
		     : text		   ? text
					   : "an error");
	free(text);
	return -EIO;
}

/* A key that is not understood may be the one that says that the answer is worthless. */
static int read_reply(const struct external *x, struct inspection *job, json_t *reply, int *empty,
		      struct error *err)
{
	json_t *error = json_object_get(reply, "error"), *findings = NULL, *one;
	json_error_t problem;
	size_t i;

	if (!json_is_object(reply))
		return fail(err, EINVAL, "its answer is not a JSON object in one part");
	if (error && !json_is_null(error) && !json_is_false(error))
		return report_error(error, err);
	if (json_unpack_ex(reply, &problem, JSON_STRICT, "{s?o s?b s?o}", "findings", &findings,
			   "empty", empty, "error", &error))
		return fail(
			err, EINVAL,
			"its answer may hold only findings, empty (true or false) and error: %s",
			problem.text);
	if (*empty)
		return json_array_size(findings)
			       ? fail(err, EINVAL, "its answer has findings, and yet no object")
			       : 0;
	if (!json_is_array(findings))
		return fail(err, EINVAL, "its answer has no list of findings");
	json_array_foreach (findings, i, one)
		if (read_finding(x, job, one, err))
			return -EINVAL;
	return 0;
}

static bool give_up(const struct external *x, struct result *r, const char *reason, const char *why)
{
	r->kinds = r->findings = 0;
	result_set(r, VERDICT_UNKNOWN, reason, "the classifier at %.80s: %.200s",
		   x->recipe->endpoint, why);
	text_repair(r->detail);
	return false;
}

static bool run(void *self, struct inspection *job)
{
	struct external *x = self;
	int64_t until_ns = job->stop_ns == NEVER_NS ? clock_now_ns() + clock_from_ms(x->timeout_ms)
						    : job->stop_ns;
	json_t *reply = NULL;
	struct error err;

	if (job->rehearsal || !job->scan->shaded)
		return findings_none(job->result);
	/* After a protocol error, such as too long a reply, libzmq 4.3 never connects again. */
	if (*x->trouble.text || was_cut_off(x))
		dial(x);
	if (*x->trouble.text)
		return give_up(x, job->result, "error", x->trouble.text);
	/* Half of the time, so that the verdict can still say why. */
	if (!await(x, job, ZMQ_POLLOUT, (clock_now_ns() + until_ns) / 2) ||
	    !send_image(x, &job->image))
		return give_up(x, job->result, "error", "it is not there, or takes no more images");
	do {
		if (!await(x, job, ZMQ_POLLIN, until_ns - 2 * NS_PER_MS))
			return was_cut_off(x)
				       ? give_up(x, job->result, "error",
						 "it hung up, or its answer is longer than 4 MiB")
				       : give_up(x, job->result, "deadline",
						 "it did not answer in time");
	} while (!receive(x, &reply));
	int empty = false, status = read_reply(x, job, reply, &empty, &err);

	json_decref(reply);
	if (status)
		return give_up(x, job->result, "error", err.text);
	return !empty || findings_none(job->result);
}

/* Its kinds are those of the others, with the same rules. */
const struct classifier classifier_external = {
	.name = "external",
	.whole = true,
	.settings = { [TIMEOUT_MS] = { "timeout_ms", "5000", 1, 1e7 } },
	.kinds = { { "foreign", 6, false, "0", "0", false },
		   { "cavity", 4, false, "2", "0", false },
		   { "void", 8, false, "0", "0", false },
		   { "browning", 3, false, "20", "0", false },
		   { "watercore", 5, false, "20", "0", false },
		   { "anomaly", 22, false, "0", "0", false },
		   { "inclusion", 21, true, "0", "0", true },
		   { "dent", 7, true, "10", "0", false } },
	.create = create,
	.run = run,
};
