#include "tests/support/plant.h"

#include <poll.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <sys/wait.h>
#include <unistd.h>

#include "config/load.h"
#include "daemon/wire/request.h"
#include "daemon/wire/verdict.h"
#include "pipeline/base/clock.h"

const char small_rig[] = "detector: {cells: 64, pitch_mm: 1}\n"
			 "geometry: {source_to_axis_mm: 200, source_to_detector_mm: 250}\n"
			 "motion: {views: 60, step_deg: 6}\n"
			 "reconstruct: {threads: 1, filter: hann}\n"
			 "classify: {kind: voids}\n"
			 "verdict: {budget_ms: 20000, idle_ms: 1000}\n";

static float *scan_with(struct plant *p, bool findings)
{
	size_t count = rig_scan_count(&p->config->rig);
	float *scan = arena_new(&p->line.arena, float, count);

	for (int index = 0; index < 20; index++) {
		line_next(&p->line, index);
		if (specimen_is_sound(&p->line.specimen) != findings)
			break;
	}
	return memcpy(scan, p->line.scan, count * sizeof(float));
}

static struct config *load(int files)
{
	struct config_source source = { .files = files,
					.file = { "rig.yaml", "base.yaml", "lane.yaml" } };
	struct config *config;
	struct error err;

	require(!config_load(&config, &source, &err), "%s", err.text);
	return config;
}

struct plant *plant_create(const char *rig, const char *overrides)
{
	struct plant *p = calloc(1, sizeof(*p));
	struct error err;

	require(p, "out of memory");
	file_put("rig.yaml", rig);
	require(!shell("tomogate simulate -c rig.yaml --count 0 --out cal").status, "%s",
		file_get(".err"));
	file_put("base.yaml", "line: lane\ndetector: {dark: cal/dark.tif, flat: "
			      "cal/flat.tif}\njournal: {path: journal.db}\n"
			      "sockets: {frames: 'ipc://frames', results: 'ipc://results', status: "
			      "'ipc://status'}\n");
	file_put("lane.yaml", overrides);
	p->config = load(3);
	p->launcher = "exec";
	require(!line_init(&p->line, p->config, NULL, 1, 1, &err) &&
			!client_open(&p->client, p->config, &err),
		"%s", err.text);
	p->good = scan_with(p, false);
	p->holed = scan_with(p, true);
	return p;
}

void plant_restart_sender(struct plant *p)
{
	struct error err;
	int64_t start_ns = clock_now_ns();

	/* An address stays bound for a moment after its socket has closed. */
	do {
		require(clock_ms_since(start_ns) < PATIENCE_MS, "%s", err.text);
		if (p->sender.config) {
			sender_close(&p->sender);
			clock_sleep_ms(20);
		}
	} while (sender_open(&p->sender, &p->client, 0, PATIENCE_MS, &err));
}

void plant_start(struct plant *p)
{
	struct error err;

	unlink("log");
	p->pid = process_start(
		text_of("%s tomogated -c rig.yaml -c base.yaml -c lane.yaml 2>log", p->launcher));
	while (!strstr(file_get("log"), " is ready")) {
		require(!waitpid(p->pid, NULL, WNOHANG), "the daemon did not start: %s",
			file_get("log"));
		clock_sleep_ms(5);
	}
	p->results = client_socket(&p->client,
				   (struct socket_plan){ .type = ZMQ_SUB,
							 .endpoint = p->config->sockets.results,
							 .queue = 100000 },
				   &err);
	require(p->results && socket_wait(p->results, PATIENCE_MS), "no heartbeat");
	plant_restart_sender(p);
}

struct plant *plant_open(const char *overrides)
{
	struct plant *p = plant_create(small_rig, overrides);

	plant_start(p);
	return p;
}

int plant_stop(struct plant *p, int signal)
{
	kill(p->pid, signal);
	int status = process_wait(p->pid);

	require(!strstr(file_get("log"), "Sanitizer"), "%s", file_get("log"));
	p->pid = 0;
	if (p->sender.socket)
		socket_set(p->sender.socket, ZMQ_LINGER, 0);
	sender_close(&p->sender);
	socket_close(p->results);
	p->results = NULL;
	return status;
}

void plant_close(struct plant *p)
{
	require(!p->pid || plant_stop(p, SIGTERM) == 0, "the daemon did not stop cleanly: %s",
		file_get("log"));
	client_close(&p->client);
	json_decref(p->heard);
	json_decref(p->said);
	line_free(&p->line);
	config_destroy(p->config);
	free(p);
}

static void send_one(struct plant *p, struct outgoing frame)
{
	struct error err;

	frame.pose = (struct pose){ NAN, NAN };
	frame.full_scale = p->line.full_scale;
	require(!sender_send(&p->sender, &frame, &err), "%s", err.text);
}

void plant_send_views(struct plant *p, const char *id, const float *scan, int first, int end)
{
	for (int view = first; view < end; view++)
		send_one(p, (struct outgoing){ .kind = FRAME_PROJECTION,
					       .object = id,
					       .view = view,
					       .pixels = scan +
							 view * rig_view_count(&p->config->rig) });
}

void plant_send(struct plant *p, const char *id, const float *scan)
{
	plant_send_views(p, id, scan, 0, p->config->rig.views);
}

void plant_send_raw(struct plant *p, const char *header, const void *pixels, size_t size)
{
	struct part parts[] = { part_of(header ? header : ""), { pixels, size } };

	require(!message_send(p->sender.socket, parts + !header,
			      (header != NULL) + (pixels != NULL), 0),
		"the daemon takes no frames");
}

void plant_send_calibration(struct plant *p)
{
	for (int kind = 0; kind < REFERENCE_KINDS; kind++) {
		line_calibration(&p->line, kind);
		for (int k = 0; k < CALIBRATION_FRAMES; k++)
			send_one(p,
				 (struct outgoing){
					 .kind = kind == REFERENCE_DARK ? FRAME_DARK : FRAME_FLAT,
					 .view = -1,
					 .pixels = p->line.scan +
						   k * rig_view_count(&p->config->rig) });
	}
}

json_t *plant_verdict(struct plant *p, double timeout_ms)
{
	json_decref(p->heard);
	return p->heard = client_next(p->results, "verdict", timeout_ms);
}

json_t *plant_ask(struct plant *p, const char *request)
{
	struct error err;

	json_decref(p->said);
	p->said = client_ask(&p->client, request, PATIENCE_MS, &err);
	return p->said = p->said ? p->said : json_pack("{ss}", "error", err.text);
}

json_t *plant_status(struct plant *p)
{
	return plant_ask(p, "{\"cmd\": \"status\"}");
}

static const char *dump(const json_t *json)
{
	char *text = verdict_dump(json), *kept = text_of("%s", text ? text : "nothing");

	free(text);
	return kept;
}

/* The manual's table of reasons. */
static const char *verdict_for(const char *reason)
{
	static const char unknown[] = " incomplete no-calibration bad-signal deadline overload "
				      "shutdown error inconsistent coverage quality no-recipe ";

	return !strcmp(reason, "ok")			  ? "pass"
	       : strstr(unknown, text_of(" %s ", reason)) ? "unknown"
							  : "reject";
}

json_t *plant_expect(struct plant *p, const char *id, const char *reason)
{
	json_t *v = plant_verdict(p, PATIENCE_MS);
	const char *verdict = verdict_for(reason);
	bool passes = *verdict == 'p' || (*verdict == 'u' && p->config->pass_unknown);

	require(!strcmp(json_text(v, "object"), id) && !strcmp(json_text(v, "reason"), reason) &&
			!strcmp(json_text(v, "verdict"), verdict) &&
			!strcmp(json_text(v, "action"), passes ? "pass" : "reject"),
		"expected %s (%s) for %s, and got %s\n%s", verdict, reason, id, dump(v),
		file_get("log"));
	return v;
}

void plant_await(struct plant *p, const char *text, bool present)
{
	int64_t start_ns = clock_now_ns();

	while ((strstr(dump(plant_status(p)), text) != NULL) != present) {
		require(clock_ms_since(start_ns) < PATIENCE_MS, "waited for %s%s in %s",
			present ? "" : "the end of ", text, dump(p->said));
		clock_sleep_ms(5);
	}
}

void file_await(const char *path, const char *text)
{
	int64_t start_ns = clock_now_ns();

	while (access(path, F_OK) || !strstr(file_get(path), text)) {
		require(clock_ms_since(start_ns) < PATIENCE_MS, "waited for '%s' in %s: %s", text,
			path, file_get(path));
		clock_sleep_ms(5);
	}
}

int notify_listen(void)
{
	struct sockaddr_un address = { AF_UNIX, "notify" };
	int fd = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);

	require(!bind(fd, (struct sockaddr *)&address, sizeof(address)),
		"cannot bind the notify socket");
	return fd;
}

const char *notify_await(int fd, const char *prefix)
{
	static char text[512];

	do {
		ssize_t size = poll(&(struct pollfd){ fd, POLLIN, 0 }, 1, PATIENCE_MS) == 1
				       ? recv(fd, text, sizeof(text) - 1, 0)
				       : -1;

		require(size >= 0, "no notice of %s", prefix);
		text[size] = 0;
	} while (strncmp(text, prefix, strlen(prefix)) != 0);
	return text;
}

const char *json_text(const json_t *json, const char *path)
{
	return json_is_string(request_find(json, path))
		       ? json_string_value(request_find(json, path))
		       : "";
}

double json_number(const json_t *json, const char *path)
{
	return json_number_value(request_find(json, path));
}
