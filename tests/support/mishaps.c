#include "tests/support/mishaps.h"

#include <fcntl.h>
#include <string.h>
#include <sys/resource.h>
#include <unistd.h>

#include "pipeline/base/clock.h"

void disk_set(struct plant *p, enum disk disk)
{
	struct rlimit limit;

	require(!prlimit(p->pid, RLIMIT_FSIZE, NULL, &limit), "no limits: %s", strerror(errno));
	limit.rlim_cur = disk == DISK_SOUND ? limit.rlim_max : disk == DISK_FULL ? 4000 : 0;
	require(!prlimit(p->pid, RLIMIT_FSIZE, &limit, NULL), "no limits: %s", strerror(errno));
}

/* The status is a few milliseconds old. */
void disk_await(struct plant *p)
{
	clock_sleep_ms(50);
	plant_await(p, "\"journal_backlog\":0,", true);
	plant_await(p, "\"name\":\"journal\"", false);
}

void clock_detach(struct plant *p)
{
	static char launcher[8192];

	clock_set_ahead(0);
	snprintf(launcher, sizeof(launcher),
		 "ASAN_OPTIONS=verify_asan_link_order=0 LD_PRELOAD=%s exec",
		 built("jumping_clock.so"));
	p->launcher = launcher;
}

void clock_set_ahead(int64_t seconds)
{
	int fd = open("clock", O_WRONLY | O_CREAT | O_CLOEXEC, 0644);

	require(write(fd, &seconds, sizeof(seconds)) == sizeof(seconds), "cannot set the clock");
	close(fd);
}

void plant_restart(struct plant *p, int signal)
{
	plant_stop(p, signal);
	plant_start(p);
}

void plant_await_frames(struct plant *p, int64_t frames)
{
	plant_await(p, text_of("\"frames\":%lld,", (long long)frames), true);
}

json_t *report_of(const char *options)
{
	static json_t *report;

	json_decref(report);
	report = NULL;
	if (!options)
		return NULL;
	shell("rm -f report.json; tomogate report " LANE_FILES " --out report.json %s", options);
	report = json_load_file("report.json", 0, NULL);
	require(report, "no report: %s", file_get(".err"));
	return report;
}

int sum_over(const json_t *rows, const char *key)
{
	int sum = 0;

	for (size_t i = 0; i < json_array_size(rows); i++)
		sum += (int)json_number(json_array_get(rows, i), key);
	return sum;
}

json_t *gap_of(const json_t *report, const char *cause)
{
	json_t *gap;
	size_t i;

	json_array_foreach (json_object_get(report, "gaps"), i, gap)
		if (!strcmp(json_text(gap, "cause"), cause))
			return gap;
	return NULL;
}
