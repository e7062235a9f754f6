#include "daemon/service.h"

#include <sched.h>
#include <signal.h>
#include <string.h>
#include <sys/signalfd.h>
#include <systemd/sd-daemon.h>
#include <unistd.h>

#include "daemon/log.h"
#include "pipeline/base/clock.h"
#include "pipeline/base/numeric.h"

/* A reload is asked for by SIGHUP with this value, which any release takes for a plain SIGHUP, and
 * answered by SIGUSR1 with 1 or 0. */
enum { RELOAD_ASKED = 0x746f6d6f };
/* As long as the unit allows for a start. */
enum { RELOAD_PATIENCE_S = 300 };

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

int service_next_signal(int fd, pid_t *asker)
{
	struct signalfd_siginfo info;

	if (read(fd, &info, sizeof(info)) != sizeof(info))
		return 0;
	*asker =
		info.ssi_code == SI_QUEUE && info.ssi_int == RELOAD_ASKED ? (pid_t)info.ssi_pid : 0;
	return (int)info.ssi_signo;
}

int service_ask_reload(pid_t daemon, struct error *err)
{
	siginfo_t answer;
	sigset_t set;

	sigemptyset(&set);
	sigaddset(&set, SIGUSR1);
	sigprocmask(SIG_BLOCK, &set, NULL);
	if (sigqueue(daemon, SIGHUP, (union sigval){ .sival_int = RELOAD_ASKED }))
		return fail(err, ESRCH, "cannot signal process %d: %s", daemon, strerror(errno));
	for (int waited_s = 0; waited_s < RELOAD_PATIENCE_S && !kill(daemon, 0); waited_s++)
		if (sigtimedwait(&set, &answer, &(struct timespec){ 1, 0 }) == SIGUSR1 &&
		    answer.si_pid == daemon)
			return answer.si_int ? 0
					     : fail(err, EINVAL,
						    "the reload was refused, and the old "
						    "configuration is still running; the daemon's "
						    "log and its alarm say why");
	return fail(err, ETIMEDOUT, "process %d gave no answer", daemon);
}

void service_answer_reload(pid_t asker, bool done)
{
	if (asker)
		sigqueue(asker, SIGUSR1, (union sigval){ .sival_int = done });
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
			       &(struct sched_param){ MIN(c->service.priority + above,
							  sched_get_priority_max(SCHED_FIFO)) }) &&
	    !above)
		log_line(LOG_WARNING, "service.priority has no effect: %s; raise LimitRTPRIO",
			 strerror(errno));
}

static void run_notifier(void *arg)
{
	struct notifier *n = arg;
	char text[sizeof(n->status)];

	thread_lock(&n->thread);
	while (!n->thread.stopping || n->sent != n->posted) {
		bool event = n->sent != n->posted;

		snprintf(text, sizeof(text), "%s",
			 event	   ? n->event[n->sent++ % COUNT_OF(n->event)]
			 : n->feed ? "WATCHDOG=1"
				   : n->status);
		if (!*text) {
			thread_wait(&n->thread, NEVER_NS);
			continue;
		}
		if (!event && !n->feed)
			*n->status = 0;
		n->feed &= event;
		thread_unlock(&n->thread);
		sd_notify(0, text);
		thread_lock(&n->thread);
	}
	thread_unlock(&n->thread);
}

int service_start(struct notifier *n, struct error *err)
{
	*n = (struct notifier){ 0 };
	return thread_start(&n->thread, "notify", false, run_notifier, n, err);
}

bool service_stop(struct notifier *n)
{
	return thread_stop(&n->thread, 1000);
}

void service_notify(struct notifier *n, const char *state)
{
	thread_lock(&n->thread);
	n->sent += n->posted - n->sent == COUNT_OF(n->event);
	n->event[n->posted++ % COUNT_OF(n->event)] = state;
	thread_unlock(&n->thread);
	thread_wake(&n->thread);
}

void service_tick(struct notifier *n, const struct stats *s, int64_t now_ns)
{
	bool feed = now_ns >= n->feed_ns && !*s->alarm[ALARM_STUCK];
	uint64_t period_us;
	int alarm = 0;

	if (!feed && now_ns < n->status_ns)
		return;
	while (alarm < ALARMS && !*s->alarm[alarm])
		alarm++;
	thread_lock(&n->thread);
	if (feed) {
		n->feed = sd_watchdog_enabled(0, &period_us) > 0;
		n->feed_ns = n->feed ? now_ns + (int64_t)period_us * 1000 / 4 : NEVER_NS;
	}
	if (now_ns >= n->status_ns) {
		n->status_ns = now_ns + NS_PER_S;
		snprintf(n->status, sizeof(n->status),
			 "STATUS=%s on %s: %lld pass, %lld reject, %lld unknown%s%s",
			 state_names[s->state], s->backend, (long long)s->verdicts[VERDICT_PASS],
			 (long long)s->verdicts[VERDICT_REJECT],
			 (long long)s->verdicts[VERDICT_UNKNOWN], alarm < ALARMS ? "; alarm " : "",
			 alarm < ALARMS ? alarm_names[alarm] : "");
	}
	thread_unlock(&n->thread);
	thread_wake(&n->thread);
}
