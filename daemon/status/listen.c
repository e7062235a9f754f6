#include "daemon/status/listen.h"

#include <netdb.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

enum { BACKLOG = 64 };

int listen_at(const char *address, struct error *err)
{
	const char *port = strrchr(address, ':');
	int bracket = *address == '[';
	struct addrinfo *found;
	char host[256];

	snprintf(host, sizeof(host), "%.*s", (int)(port - address) - 2 * bracket,
		 address + bracket);
	int code = getaddrinfo(!*host || !strcmp(host, "localhost") ? "127.0.0.1"
			       : strcmp(host, "*") != 0		    ? host
								    : "0.0.0.0",
			       port + 1, &(struct addrinfo){ .ai_socktype = SOCK_STREAM }, &found);

	if (code)
		return fail(err, EINVAL, "cannot listen at %s: %s", address, gai_strerror(code));
	int fd = socket(found->ai_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);

	if (fd < 0 || setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &(int){ 1 }, sizeof(int)) ||
	    bind(fd, found->ai_addr, found->ai_addrlen) || listen(fd, BACKLOG)) {
		error_format(err, "cannot listen at %s: %s", address, strerror(errno));
		if (fd >= 0)
			close(fd);
		fd = -EIO;
	}
	freeaddrinfo(found);
	return fd;
}
