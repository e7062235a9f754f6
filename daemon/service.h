/* The process's life under systemd: signals, notifications and scheduling. */
#ifndef TOMOGATE_DAEMON_SERVICE_H
#define TOMOGATE_DAEMON_SERVICE_H

#include "config/config.h"
#include "daemon/status/stats.h"

/* Before any thread starts. Returns a descriptor for service_next_signal(), or a negative errno. */
int service_catch_signals(struct error *err);
/* 0 if there is none. */
int service_next_signal(int fd);

/* Pin the process, and give this thread, and those it starts from now on, the configured real-time
 * priority plus `above`. A refusal is logged. */
void service_schedule(const struct config *c, int above);

void service_notify(const char *state);

/* Start it zeroed. */
struct watchdog {
	int64_t feed_ns, status_ns;
};

/* Feed the watchdog unless the pipeline is stuck, and keep STATUS current. */
void service_tick(struct watchdog *w, const struct stats *s, int64_t now_ns);

#endif
