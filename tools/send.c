/* tomogate send: scan files, played as a detector would. */
#include "pipeline/base/clock.h"
#include "pipeline/base/numeric.h"
#include "tools/commands.h"
#include "tools/files/scans.h"
#include "tools/net/sender.h"

#define USUAL_RATE_HZ 5000
#define LONGEST_PAUSE_MS 300

struct player {
	double rate_hz, pause_ms, timeout_ms;
	bool calibration, encoder;
	const char *recipe, *lot;
	int played;
	struct scans scans;
	struct client client;
	struct sender sender;
};

static int send_references(struct player *p, struct error *err)
{
	int status = 0;

	for (int kind = 0; !status && kind < REFERENCE_KINDS; kind++) {
		const struct reference *r = &p->scans.flatfield->reference[kind];

		if (r->frames)
			status =
				sender_send(&p->sender,
					    &(struct outgoing){ kind == REFERENCE_DARK ? FRAME_DARK
										       : FRAME_FLAT,
								NULL,
								-1,
								{ NAN, NAN },
								r->mean,
								INFINITY,
								NULL,
								0 },
					    err);
	}
	return status;
}

static int play(struct player *p, struct error *err)
{
	const struct config *c = p->scans.config;
	const struct stack *views = &p->scans.recording.views;
	bool own = c != p->scans.base;

	p->client.config = p->sender.config = c;
	if (!p->played &&
	    (client_open(&p->client, c, err) ||
	     sender_open(&p->sender, &p->client, isnan(p->rate_hz) ? USUAL_RATE_HZ : p->rate_hz,
			 p->timeout_ms, err)))
		return -EIO;
	p->sender.recipe = p->recipe;
	p->sender.lot = p->lot;
	p->sender.vectors = (own || p->encoder) && c->rig.general ? c->rig.vectors : NULL;
	if (p->played)
		clock_sleep_ms(!isnan(p->pause_ms) ? p->pause_ms
			       : isnan(p->rate_hz) ? fmin(c->budget_ms, LONGEST_PAUSE_MS)
						   : 0);
	if ((own || (p->calibration && !p->played)) && send_references(p, err))
		return -EIO;
	p->played++;
	return sender_send_scan(&p->sender, p->scans.object, views->data, c->rig.views,
				own || p->encoder ? c->rig.poses : NULL, views->full_scale, err);
}

int command_send(int argc, char **argv)
{
	struct player p = { .rate_hz = NAN, .pause_ms = NAN, .timeout_ms = 10000 };
	const struct option_row options[] = {
		{ "rate", "HZ",
		  "frames a second, 0 for as fast as they are taken (5000, with pauses)",
		  OPTION_REAL, &p.rate_hz, 0, 1e9 },
		{ "pause-ms", "MS", "between objects", OPTION_REAL, &p.pause_ms, 0, 1e8 },
		{ "calibration", NULL, "send the configured dark and flat first", OPTION_FLAG,
		  &p.calibration, 0, 0 },
		{ "encoder", NULL, "send each view's angle and position, or its vectors",
		  OPTION_FLAG, &p.encoder, 0, 0 },
		{ "recipe", "NAME", "name this recipe in the frames", OPTION_TEXT, &p.recipe, 0,
		  0 },
		{ "lot", "TEXT", "and this lot", OPTION_TEXT, &p.lot, 0, 0 },
		{ "timeout-ms", "MS", "how long to wait for the daemon (10000)", OPTION_REAL,
		  &p.timeout_ms, 1, 1e8 },
		{ 0 },
	};
	struct command_line line = {
		.program = "tomogate send",
		.usage = "-c FILE [OPTION]... SCAN...",
		.options = options,
		.about = "Play scans into sockets.frames, as a detector would."
	};
	struct error err;
	int status = options_parse(&line, argc, argv);

	if (status >= 0)
		return status;
	status = scans_begin(&p.scans, &line);
	while (status != EXIT_USAGE && scans_remain(&p.scans)) {
		bool loaded = !scans_next(&p.scans, &err);

		if (loaded && !play(&p, &err))
			continue;
		status = options_complain(&line, EXIT_FAILED, "%s", err.text);
		if (loaded)
			break;
	}
	sender_finish(&p.sender, &p.client);
	scans_end(&p.scans);
	return status;
}
