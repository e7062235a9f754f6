#include "tools/net/handover.h"

#include <fcntl.h>
#include <linux/sockios.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "pipeline/base/clock.h"

int handover_hold(void *monitor)
{
	int fd = -1;

	for (struct message m; message_receive(&m, monitor); message_release(&m)) {
		uint16_t event;
		int32_t value;

		memcpy(&event, m.part[0].data, sizeof(event));
		memcpy(&value, (const char *)m.part[0].data + sizeof(event), sizeof(value));
		fd = event != ZMQ_EVENT_DISCONNECTED ? value : value == fd ? -1 : fd;
	}
	return fd < 0 ? -1 : fcntl(fd, F_DUPFD_CLOEXEC, 0);
}

void handover_release(int fd, double timeout_ms)
{
	int64_t start_ns = clock_now_ns();
	int unread;

	if (fd < 0)
		return;
	while (!ioctl(fd, SIOCOUTQ, &unread) && unread && clock_ms_since(start_ns) < timeout_ms)
		clock_sleep_ms(1);
	close(fd);
}
