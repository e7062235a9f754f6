/* The user's own classifier, in a process of its own. docs/protocol.md gives the messages. */
#include <jansson.h>
#include <string.h>
#include <zmq.h>

#include "pipeline/base/numeric.h"
#include "pipeline/classify/findings.h"
#include "pipeline/io/text.h"

enum { TIMEOUT_MS };
enum { SCHEMA = 1, POLL_MS = 10, MAX_REPLY_BYTES = 1 << 22 };

struct external {
	const struct recipe *recipe;
	double timeout_ms;
	void *context, *socket;
	struct error trouble; /* in connecting */
	json_int_t request;
};

static void hang_up(void *self)
{
	struct external *x = self;

	if (x->socket)
		zmq_close(x->socket);
	if (x->context)
		zmq_ctx_term(x->context);
}

/* Nothing is queued for a peer that is not there, so that it never works through stale images. */
static void *create(const struct recipe *recipe, const double *settings, struct arena *arena)
{
	struct external *x = arena_new(arena, struct external, 1);

	if (!x || !arena_on_free(arena, hang_up, x))
		return NULL;
	*x = (struct external){ recipe, settings[TIMEOUT_MS], zmq_ctx_new(), .socket = NULL };
	x->socket = x->context ? zmq_socket(x->context, ZMQ_DEALER) : NULL;
	if (!x->socket || zmq_setsockopt(x->socket, ZMQ_LINGER, &(int){ 0 }, sizeof(int)) ||
	    zmq_setsockopt(x->socket, ZMQ_IMMEDIATE, &(int){ 1 }, sizeof(int)) ||
	    zmq_setsockopt(x->socket, ZMQ_SNDHWM, &(int){ 2 }, sizeof(int)) ||
	    zmq_setsockopt(x->socket, ZMQ_MAXMSGSIZE, &(int64_t){ MAX_REPLY_BYTES },
			   sizeof(int64_t)) ||
	    zmq_connect(x->socket, recipe->endpoint))
		error_format(&x->trouble, "cannot connect to it: %s", zmq_strerror(errno));
	return x;
}

static bool await(const struct external *x, const struct inspection *job, short event,
		  int64_t until_ns)
{
	while (!inspection_must_stop(job) && clock_now_ns() < until_ns)
		if (zmq_poll(&(zmq_pollitem_t){ x->socket, 0, event, 0 }, 1,
			     (long)CLAMP((MIN(until_ns, job->stop_ns) - clock_now_ns()) / NS_PER_MS,
					 1, POLL_MS)) > 0)
			return true;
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

/* False if it answers an earlier request. `*reply` is NULL if it is not JSON. */
static bool receive(const struct external *x, json_t **reply)
{
	bool ours = false;
	zmq_msg_t part;

	*reply = NULL;
	zmq_msg_init(&part);
	for (int n = 0, more = true; more && zmq_msg_recv(&part, x->socket, ZMQ_DONTWAIT) >= 0;
	     n++, more = zmq_msg_more(&part)) {
		ours |= !n && zmq_msg_size(&part) == sizeof(x->request) &&
			!memcmp(zmq_msg_data(&part), &x->request, sizeof(x->request));
		if (ours && n == 2)
			*reply = json_loadb(zmq_msg_data(&part), zmq_msg_size(&part),
					    JSON_REJECT_DUPLICATES, NULL);
	}
	zmq_msg_close(&part);
	return ours;
}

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
	diameter = !isnan(volume) ? cbrt(volume * 6 / M_PI)
		   : !isnan(area) ? sqrt(area * 4 / M_PI)
				  : diameter;
	if (!(diameter > 0 && diameter < 1e6 && fabs(x_mm) + fabs(y_mm) < 1e6) || share < 0)
		return fail(err, EINVAL,
			    "a finding needs a place, and an area_mm2, a volume_mm3 or a "
			    "diameter_mm above 0");
	struct finding f = findings_at(g, 0, 0, M_PI / 4 * diameter * diameter);

	f.x_mm = (float)x_mm, f.y_mm = (float)y_mm, f.z_mm = (float)z_mm;
	f.volume_mm3 = g->size.nz > 1 ? (float)(M_PI / 6 * pow(diameter, 3)) : NAN;
	/* Without its share, a finding must not slip under a limit on that. */
	f.share_percent = isnan(share) && (isfinite(x->recipe->rules[classifier_kind_index(name)]
							    .max_percent) ||
					   isfinite(x->recipe->rules[classifier_kind_index(name)]
							    .max_part_percent))
				  ? 100
				  : (float)share;
	f.score = (float)score;
	findings_report(job->result, x->recipe, kind, f);
	return 0;
}

static int read_reply(const struct external *x, struct inspection *job, const json_t *reply,
		      struct error *err)
{
	json_t *findings = json_object_get(reply, "findings"), *one;
	size_t i;

	if (json_is_string(json_object_get(reply, "error")))
		return fail(err, EIO, "it reports: %.150s",
			    json_string_value(json_object_get(reply, "error")));
	if (!json_is_array(findings))
		return fail(err, EINVAL, "its answer is not a JSON object with a list of findings");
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
	if (*x->trouble.text)
		return give_up(x, job->result, "error", x->trouble.text);
	/* Half of the time, so that the verdict can still say why. */
	if (!await(x, job, ZMQ_POLLOUT, (clock_now_ns() + until_ns) / 2) ||
	    !send_image(x, &job->image))
		return give_up(x, job->result, "error", "it is not there, or takes no more images");
	do {
		if (!await(x, job, ZMQ_POLLIN, until_ns - 2 * NS_PER_MS))
			return give_up(x, job->result, "deadline", "it did not answer in time");
	} while (!receive(x, &reply));
	bool empty = json_is_true(json_object_get(reply, "empty"));
	int status = empty ? 0 : read_reply(x, job, reply, &err);

	json_decref(reply);
	return empty ? findings_none(job->result)
		     : !status || give_up(x, job->result, "error", err.text);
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
