/* For LD_PRELOAD: the name "slow.invalid" is loopback, and looking it up blocks for as long as the
 * file "resolver-down" exists. The file "resolver-asked" shows that a lookup is waiting. */
#include <dlfcn.h>
#include <fcntl.h>
#include <netdb.h>
#include <string.h>
#include <unistd.h>

int getaddrinfo(const char *node, const char *service, const struct addrinfo *hints,
		struct addrinfo **found)
{
	__typeof__(getaddrinfo) *real = dlsym(RTLD_NEXT, "getaddrinfo");
	int slow = node && !strcmp(node, "slow.invalid");

	while (slow && !access("resolver-down", F_OK)) {
		close(open("resolver-asked", O_CREAT | O_WRONLY | O_CLOEXEC, 0600));
		usleep(10000);
	}
	return real(slow ? "127.0.0.1" : node, service, hints, found);
}
