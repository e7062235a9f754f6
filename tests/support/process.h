/* Real programs in a scratch folder, for the tests, the soak and the benchmarks. Whatever goes
 * wrong here ends the process with a message. */
#ifndef TOMOGATE_TESTS_SUPPORT_PROCESS_H
#define TOMOGATE_TESTS_SUPPORT_PROCESS_H

#include <stdbool.h>
#include <stddef.h>
#include <sys/types.h>

#define require(condition, ...) ((condition) ? (void)0 : give_up(__FILE__, __LINE__, __VA_ARGS__))
_Noreturn void give_up(const char *file, int line, const char *format, ...)
	__attribute__((format(printf, 3, 4)));

/* Formatted text that lives for the next few hundred calls. */
char *text_of(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* The programs are beside this one. Make a scratch folder and enter it; leaving removes it. */
void scratch_enter(void);
void scratch_leave(void);
/* Absolute paths, in the build folder and in the source tree. */
const char *built(const char *name);
const char *source(const char *name);

void file_write(const char *path, const void *bytes, size_t size);
void file_put(const char *path, const char *text);
/* Lives as text_of()'s results do; "" if there is no such file. */
char *file_get(const char *path);

/* A shell command in the background, with the build folder on its PATH. It dies with this process.
 */
pid_t process_start(const char *command);
/* The exit status, or 128 + the signal. */
int process_wait(pid_t pid);

struct outcome {
	int status;
	const char *out, *err;
};

struct outcome shell(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* A field of /proc/PID/status, in KiB. */
long process_kib(pid_t pid, const char *field);

/* A loopback port that is free now; and a connection to one. */
int tcp_free_port(void);
int tcp_connect(int port);
/* The whole reply to a request for `path`, head included. */
char *http_ask(int port, const char *method, const char *path);

#endif
