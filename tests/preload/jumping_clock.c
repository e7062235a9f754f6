/* For LD_PRELOAD: the wall clock is ahead by the seconds in the file "clock", as 64 bits. */
#include <fcntl.h>
#include <stdint.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

static const volatile int64_t *ahead_s;

__attribute__((constructor)) static void map_file(void)
{
	int fd = open("clock", O_RDONLY | O_CLOEXEC);
	void *mapped = mmap(NULL, sizeof(*ahead_s), PROT_READ, MAP_SHARED, fd, 0);

	ahead_s = mapped == MAP_FAILED ? NULL : mapped;
	close(fd);
}

int clock_gettime(clockid_t which, struct timespec *now)
{
	int status = (int)syscall(SYS_clock_gettime, which, now);

	if (!status && which == CLOCK_REALTIME && ahead_s)
		now->tv_sec += *ahead_s;
	return status;
}
