#include "daemon/service.h"

#include <sched.h>
#include <signal.h>
#include <string.h>
#include <sys/signalfd.h>
#include <systemd/sd-daemon.h>
#include <unistd.h>

#include "daemon/log.h"
#include "pipeline/base/clock.h"

int service_catch_signals(struct error *err)
{
	sigset_t set;

	/* A closed pipe and a file-size limit are errors to handle, not reasons to die. */
	signal(SIGPIPE, SIG_IGN);
	signal(SIGXFSZ, SIG_IGN);
	sigemptyset(&set);
	sigaddset(&set, SIGINT);
	sigaddset(&set, SIGTERM);
	sigaddset(&set, SIGHUP);
	sigprocmask(SIG_BLOCK, &set, NULL);
	int fd = signalfd(-1, &set, SFD_NONBLOCK | SFD_CLOEXEC);

	return fd < 0 ? fail(err, EIO, "cannot catch signals: %s", strerror(errno)) : fd;
}

int service_next_signal(int fd)
{
	struct signalfd_siginfo info;

	return read(fd, &info, sizeof(info)) == sizeof(info) ? (int)info.ssi_signo : 0;
}

void service_schedule(const struct config *c, int above)
{
	cpu_set_t cpus;

	CPU_ZERO(&cpus);
	for (int i = 0; i < c->service.cpus.count; i++)
		CPU_SET((int)c->service.cpus.at[i], &cpus);
	if (c->service.cpus.count && sched_setaffinity(0, sizeof(cpus), &cpus) && !above)
		log_line(LOG_WARNING, "service.cpus has no effect: %s", strerror(errno));
	if (c->service.priority &&
	    sched_setscheduler(0, SCHED_FIFO,
			       &(struct sched_param){ c->service.priority + above }) &&
	    !above)
		log_line(LOG_WARNING, "service.priority has no effect: %s; raise LimitRTPRIO",
			 strerror(errno));
}

void service_notify(const char *state)
{
	sd_notify(0, state);
}

void service_tick(struct watchdog *w, const struct stats *s, int64_t now_ns)
{
	uint64_t period_us;

	if (now_ns >= w->feed_ns && !*s->alarm[ALARM_STUCK]) {
		bool wanted = sd_watchdog_enabled(0, &period_us) > 0;

		w->feed_ns = wanted ? now_ns + (int64_t)period_us * 1000 / 4 : NEVER_NS;
		if (wanted)
			service_notify("WATCHDOG=1");
	}
	if (now_ns < w->status_ns)
		return;
	int alarm = 0;

	while (alarm < ALARMS && !*s->alarm[alarm])
		alarm++;
	w->status_ns = now_ns + NS_PER_S;
	sd_notifyf(0, "STATUS=%s on %s: %lld pass, %lld reject, %lld unknown%s%s",
		   state_names[s->state], s->backend, (long long)s->verdicts[VERDICT_PASS],
		   (long long)s->verdicts[VERDICT_REJECT], (long long)s->verdicts[VERDICT_UNKNOWN],
		   alarm < ALARMS ? "; alarm " : "", alarm < ALARMS ? alarm_names[alarm] : "");
}
