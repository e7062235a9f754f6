#include "tests/support/process.h"

#include <arpa/inet.h>
#include <errno.h>
#include <ftw.h>
#include <libgen.h>
#include <limits.h>
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

enum { KEPT_TEXTS = 512 };

static char scratch[PATH_MAX], build_folder[PATH_MAX], source_folder[PATH_MAX];

void give_up(const char *file, int line, const char *format, ...)
{
	va_list args;

	va_start(args, format);
	fprintf(stderr, "%s:%d: ", file, line);
	vfprintf(stderr, format, args);
	fprintf(stderr, "\n(its files are in %s)\n", scratch);
	va_end(args);
	fflush(NULL);
	_exit(1);
}

static char *keep(char *text)
{
	static char *kept[KEPT_TEXTS];
	static int next;

	require(text, "out of memory");
	free(kept[next % KEPT_TEXTS]);
	return kept[next++ % KEPT_TEXTS] = text;
}

__attribute__((format(printf, 1, 0))) static char *vtext_of(const char *format, va_list args)
{
	char *text;

	return keep(vasprintf(&text, format, args) < 0 ? NULL : text);
}

char *text_of(const char *format, ...)
{
	va_list args;

	va_start(args, format);
	char *text = vtext_of(format, args);

	va_end(args);
	return text;
}

void scratch_enter(void)
{
	require(realpath("/proc/self/exe", build_folder) &&
			getcwd(source_folder, sizeof(source_folder)),
		"%s", strerror(errno));
	dirname(build_folder);
	/* Short, because the paths of ipc sockets have a limit. */
	snprintf(scratch, sizeof(scratch), "/tmp/tomogate-XXXXXX");
	require(mkdtemp(scratch) && !chdir(scratch), "no scratch folder: %s", strerror(errno));
	setenv("PATH",
	       text_of("%s:%s", build_folder, getenv("PATH") ? getenv("PATH") : "/usr/bin:/bin"),
	       1);
	setenv("XDG_STATE_HOME", scratch, 1);
	unsetenv("NOTIFY_SOCKET");
	unsetenv("STATE_DIRECTORY");
	signal(SIGPIPE, SIG_IGN);
}

static int remove_one(const char *path, const struct stat *about, int type, struct FTW *at)
{
	(void)about, (void)type, (void)at;
	remove(path);
	return 0;
}

void scratch_leave(void)
{
	require(!chdir(source_folder), "%s", strerror(errno));
	nftw(scratch, remove_one, 16, FTW_DEPTH | FTW_PHYS);
}

const char *built(const char *name)
{
	return text_of("%s/%s", build_folder, name);
}

const char *source(const char *name)
{
	return text_of("%s/%s", source_folder, name);
}

void file_write(const char *path, const void *bytes, size_t size)
{
	FILE *file = fopen(path, "wb");

	require(file && fwrite(bytes, 1, size, file) == size && !fclose(file), "cannot write %s",
		path);
}

void file_put(const char *path, const char *text)
{
	file_write(path, text, strlen(text));
}

static char *read_all(FILE *in)
{
	char *text = NULL, block[4096];
	size_t size, got;
	FILE *out = open_memstream(&text, &size);

	while (in && (got = fread(block, 1, sizeof(block), in)))
		fwrite(block, 1, got, out);
	fclose(out);
	if (in)
		fclose(in);
	return keep(text);
}

char *file_get(const char *path)
{
	return read_all(fopen(path, "rb"));
}

pid_t process_start(const char *command)
{
	fflush(NULL);
	pid_t pid = fork();

	require(pid >= 0, "cannot fork");
	if (pid == 0) {
		prctl(PR_SET_PDEATHSIG, SIGKILL);
		signal(SIGPIPE, SIG_DFL);
		execl("/bin/sh", "sh", "-c", command, (char *)NULL);
		_exit(127);
	}
	return pid;
}

int process_wait(pid_t pid)
{
	int status;

	require(waitpid(pid, &status, 0) == pid, "lost a child: %s", strerror(errno));
	return WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
}

struct outcome shell(const char *format, ...)
{
	va_list args;

	va_start(args, format);
	const char *command = vtext_of(format, args);

	va_end(args);
	int status =
		process_wait(process_start(text_of("{ %s\n} </dev/null >.out 2>.err", command)));
	struct outcome outcome = { status, file_get(".out"), file_get(".err") };

	require(status < 128 && !strstr(outcome.err, "Sanitizer") &&
			!strstr(outcome.err, "runtime error"),
		"%s crashed: %s", command, outcome.err);
	return outcome;
}

long process_kib(pid_t pid, const char *field)
{
	const char *at = strstr(file_get(text_of("/proc/%d/status", pid)), field);

	require(at, "process %d has no %s", pid, field);
	return strtol(at + strlen(field) + 1, NULL, 10);
}

static struct sockaddr_in loopback(int port)
{
	return (struct sockaddr_in){ .sin_family = AF_INET,
				     .sin_port = htons(port),
				     .sin_addr.s_addr = htonl(INADDR_LOOPBACK) };
}

int tcp_free_port(void)
{
	struct sockaddr_in address = loopback(0);
	int fd = socket(AF_INET, SOCK_STREAM, 0);

	require(!bind(fd, (struct sockaddr *)&address, sizeof(address)) &&
			!getsockname(fd, (struct sockaddr *)&address,
				     &(socklen_t){ sizeof(address) }),
		"no free port");
	close(fd);
	return ntohs(address.sin_port);
}

int tcp_connect(int port)
{
	struct sockaddr_in address = loopback(port);
	int fd = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);

	require(!connect(fd, (struct sockaddr *)&address, sizeof(address)),
		"nothing listens on port %d", port);
	return fd;
}

char *http_ask(int port, const char *method, const char *path)
{
	int fd = tcp_connect(port);

	dprintf(fd, "%s %s HTTP/1.0\r\n\r\n", method, path);
	return read_all(fdopen(fd, "rb"));
}
