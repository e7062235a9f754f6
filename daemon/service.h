/* The process's life under systemd: signals, notifications and scheduling. */
#ifndef TOMOGATE_DAEMON_SERVICE_H
#define TOMOGATE_DAEMON_SERVICE_H

#include <sys/types.h>

#include "config/config.h"
#include "daemon/status/stats.h"
#include "daemon/thread.h"

/* Before any thread starts. Returns a descriptor for service_next_signal(), or a negative errno. */
int service_catch_signals(struct error *err);
/* 0 if there is none. `asker` becomes the process that awaits service_answer_reload(), or 0. */
int service_next_signal(int fd, pid_t *asker);

/* Tell a daemon to reload, and wait until it has. Fails if it refuses, ends or never answers. */
int service_ask_reload(pid_t daemon, struct error *err);
void service_answer_reload(pid_t asker, bool done);

/* Pin the process, and give this thread, and those it starts from now on, the configured real-time
 * priority plus `above`. A refusal is logged. */
void service_schedule(const struct config *c, int above);

/* Sends notifications from a thread of its own, since sd_notify() blocks while systemd is busy. */
struct notifier {
	struct thread thread;
	const char *event[8];
	unsigned posted, sent;
	bool feed;
	char status[200];
	int64_t feed_ns, status_ns;
};

int service_start(struct notifier *n, struct error *err);
/* Sends what is left. False if it is stuck. */
bool service_stop(struct notifier *n);

/* `state` is a literal, such as "READY=1". */
void service_notify(struct notifier *n, const char *state);
/* Feed the watchdog unless the pipeline is stuck, and keep STATUS current. */
void service_tick(struct notifier *n, const struct stats *s, int64_t now_ns);

#endif
