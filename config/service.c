/* The daemon's own settings: defaults that depend on other keys, and the refusal of what cannot
 * work. */
#include <stdlib.h>
#include <string.h>

#include "config/loader.h"
#include "pipeline/base/numeric.h"
#include "pipeline/classify/classifier.h"

enum { MAX_LINE_NAME = 64 };
/* Slots take this much memory by default, within the bounds on their number. */
#define SLOT_BYTES (16 << 20)

/* $STATE_DIRECTORY under systemd, and otherwise the user's state folder. */
static const char *default_journal(struct config *c)
{
	const char *service = getenv("STATE_DIRECTORY"), *state = getenv("XDG_STATE_HOME"),
		   *home = getenv("HOME");
	const char *folder = service ? service : state && *state ? state : home ? home : ".";
	size_t size = strlen(folder) + strlen(c->line) + 64;
	char *path = arena_new(&c->arena, char, size);

	if (!path)
		return NULL;
	int start = snprintf(path, size, "%s/%s", folder,
			     service	       ? ""
			     : folder == state ? "tomogate/"
					       : ".local/state/tomogate/");

	snprintf(path + start, size - start, "%s.db", c->line);
	for (char *slash; (slash = strchr(path + start, '/'));)
		*slash = '_';
	return path;
}

static int check_endpoints(struct loader *l)
{
	const struct config *c = l->config;
	const char *const names[] = { "sockets.frames", "sockets.results", "sockets.status",
				      "sockets.http", "sockets.modbus" };
	const char *const values[] = { c->sockets.frames, c->sockets.results, c->sockets.status,
				       c->sockets.http, c->sockets.modbus };

	for (int i = 0; i < 3; i++)
		if (strncmp(values[i], "tcp://", 6) != 0 && strncmp(values[i], "ipc://", 6) != 0)
			return refuse(l, names[i], "'%.80s' is not tcp://HOST:PORT or ipc://PATH",
				      values[i]);
	for (int i = 0; i < COUNT_OF(names); i++) {
		const char *colon = values[i] ? strrchr(values[i], ':') : NULL;
		char *end = "";
		long port = colon ? strtol(colon + 1, &end, 10) : 0;

		if (values[i] && strncmp(values[i], "ipc://", i < 3 ? 6 : 7) != 0 &&
		    (*end || port < 1 || port > 65535))
			return refuse(l, names[i], "'%.80s' does not end in :PORT, from 1 to 65535",
				      values[i]);
		for (int j = 0; values[i] && j < i; j++)
			if (values[j] && !strcmp(values[i], values[j]))
				return refuse(l, names[i], "it is the same as %s", names[j]);
	}
	return 0;
}

static int check_gate(struct loader *l)
{
	const struct config *c = l->config;

	if (!c->sockets.modbus && (c->sockets.modbus_select || c->sockets.modbus_confirm_ms > 0))
		return refuse(l,
			      c->sockets.modbus_select ? "sockets.modbus_select"
						       : "sockets.modbus_confirm_ms",
			      "it needs sockets.modbus");
	if (c->test_piece.every_min > 0 && !c->test_piece.object && !c->test_piece.lot &&
	    !c->sockets.modbus_select)
		return refuse(l, "test_piece.every_min",
			      "nothing marks a test piece: set test_piece.object, test_piece.lot "
			      "or sockets.modbus_select");
	if (c->test_piece.reason && classifier_kind_index(c->test_piece.reason) < 0)
		return refuse(l, "test_piece.reason",
			      "'%.40s' is not a kind of finding, such as foreign or void",
			      c->test_piece.reason);
	return 0;
}

int loader_resolve_service(struct loader *l)
{
	struct config *c = l->config;

	c->idle_ms = or_else(c->idle_ms, c->budget_ms / 2);
	c->gpu_timeout_ms = or_else(c->gpu_timeout_ms, c->budget_ms / 3);
	if (c->idle_ms >= c->budget_ms)
		return refuse(l, "verdict.idle_ms",
			      "%g must be below verdict.budget_ms, which is %g", c->idle_ms,
			      c->budget_ms);
	if (strlen(c->line) > MAX_LINE_NAME)
		return refuse(l, "line", "it is longer than %d bytes", MAX_LINE_NAME);
	if (c->stream.kinds.count && c->stream.kinds.count != 3)
		return refuse(l, "stream.kinds",
			      "it takes the sender's three words for [dark, flat, projection]");
	if (!c->security.secret_key && (c->security.allowed_keys || c->security.daemon_key))
		return refuse(l, "security.secret_key",
			      "it is required with any other security key");
	if (calendar_check_zone(&c->plant, l->err))
		return loader_blame(l, "plant.time_zone");
	if (calendar_read_shifts(&c->plant, l->err))
		return loader_blame(l, "plant.shifts");
	c->journal.by_default = !c->journal.path;
	if (c->journal.by_default)
		c->journal.path = default_journal(c);
	return check_gate(l) ? -EINVAL : check_endpoints(l);
}

int loader_resolve_limits(struct loader *l)
{
	struct config *c = l->config;
	const struct rig *r = &c->rig;
	double scan_bytes = (double)rig_scan_count(r) * sizeof(float);
	int sharing =
		r->carrier_mm > 0
			? (int)fmin(fabs(c->step.position_mm) * r->views / r->carrier_mm + 2, 250)
			: 0;

	if (!c->slots)
		c->slots = (int)CLAMP(SLOT_BYTES / scan_bytes, 2, 32) + MIN(sharing, 200);
	if (c->slots < sharing + 1)
		return refuse(l, "verdict.slots",
			      "%d objects are in the beam at once, so it must be at least %d",
			      sharing, sharing + 1);
	if (!c->stream.frame_bytes)
		c->stream.frame_bytes = (int)CLAMP(
			2 * scan_bytes,
			c->stream.row >= 0 || c->stream.format != FORMAT_ARRAY ? 1 << 27 : 1 << 22,
			1 << 30);
	if (c->stream.cut_every && c->stream.cut_every < r->views)
		return refuse(l, "stream.cut_every",
			      "%d frames cannot hold the %d views of an object",
			      c->stream.cut_every, r->views);
	return 0;
}
