/* A GigE Vision line sensor that an encoder triggers. Aravis's fake camera answers for its
 * features, and the stream is sent from here: the 64 cells of 16 bits in each line of views.raw,
 * for a GevSCPSPacketSize of 220. The arguments are its script, which starts with the acquisition:
 *
 *   N        so many lines come            end      the frame trigger ends the block
 *   pN       N ms pass                     lose     no more of this block arrives
 *   skip N   so many get no trigger        anew     wait for another acquisition
 *   early    from now on, each leader follows the last trailer at once
 *   least N  as the first words: the least Height that it takes
 */
#include <arpa/inet.h>
#include <arv.h>
#include <stdbool.h>
#include <stdio.h>
#include <unistd.h>

enum { CELLS = 64, LINE_BYTES = 2 * CELLS, HEADER_BYTES = 8, DATA_BYTES = 184, IMAGE_PAYLOAD = 1 };
enum { LEADER = 1, TRAILER, PAYLOAD };

struct sensor {
	ArvFakeCamera *camera;
	GSocket *socket;
	GSocketAddress *host;
	FILE *views;
	uint32_t height, block, lines, packets, waiting;
	char data[DATA_BYTES + LINE_BYTES]; /* so many bytes wait to fill a packet */
	bool begun, early, losing;
};

static void send_packet(const struct sensor *s, uint32_t format, uint32_t id, const void *body,
			size_t size)
{
	uint32_t packet[(HEADER_BYTES + DATA_BYTES) / 4] = { htonl(s->block),
							     htonl(format << 24 | id) };

	memcpy(packet + 2, body, size);
	if (!s->losing)
		g_socket_send_to(s->socket, s->host, (char *)packet, HEADER_BYTES + size, NULL,
				 NULL);
}

static void begin_block(struct sensor *s)
{
	uint64_t now_ns = 1000 * (uint64_t)g_get_monotonic_time();
	const uint32_t leader[9] = { htonl(IMAGE_PAYLOAD),
				     htonl(now_ns >> 32),
				     htonl((uint32_t)now_ns),
				     htonl(ARV_PIXEL_FORMAT_MONO_16),
				     htonl(CELLS),
				     htonl(s->height) };

	if (s->begun)
		return;
	s->block++;
	s->begun = true;
	send_packet(s, LEADER, 0, leader, sizeof(leader));
}

static void end_block(struct sensor *s)
{
	const uint32_t trailer[] = { htonl(IMAGE_PAYLOAD), htonl(s->lines) };

	if (s->waiting)
		send_packet(s, PAYLOAD, ++s->packets, s->data, s->waiting);
	if (s->lines)
		send_packet(s, TRAILER, s->packets + 1, trailer, sizeof(trailer));
	s->lines = s->packets = s->waiting = 0;
	s->begun = s->losing = false;
	if (s->early)
		begin_block(s);
	g_usleep(2000);
}

static void send_lines(struct sensor *s, long count)
{
	while (count-- && fread(s->data + s->waiting, LINE_BYTES, 1, s->views)) {
		begin_block(s);
		if ((s->waiting += LINE_BYTES) >= DATA_BYTES) {
			send_packet(s, PAYLOAD, ++s->packets, s->data, DATA_BYTES);
			memmove(s->data, s->data + DATA_BYTES, s->waiting -= DATA_BYTES);
		}
		if (++s->lines == s->height)
			end_block(s);
	}
}

/* Each acquisition has a port of its own. */
static void await_acquisition(struct sensor *s)
{
	for (bool fresh = false; !fresh; g_usleep(1000)) {
		bool running = arv_fake_camera_get_acquisition_status(s->camera);
		g_autoptr(GSocketAddress) host = arv_fake_camera_get_stream_address(s->camera);
		int port = g_inet_socket_address_get_port(G_INET_SOCKET_ADDRESS(host));

		fresh = running && port &&
			(!s->host ||
			 port != g_inet_socket_address_get_port(G_INET_SOCKET_ADDRESS(s->host)));
		if (fresh)
			g_set_object(&s->host, host);
	}
	arv_fake_camera_read_register(s->camera, ARV_FAKE_CAMERA_REGISTER_HEIGHT, &s->height);
	s->lines = s->packets = s->waiting = s->begun = 0;
}

static void play(struct sensor *s, char **word)
{
	for (await_acquisition(s); *word; word++) {
		s->early |= !strcmp(*word, "early");
		s->losing |= !strcmp(*word, "lose");
		if (!strcmp(*word, "early"))
			begin_block(s);
		else if (!strcmp(*word, "end"))
			end_block(s);
		else if (!strcmp(*word, "anew"))
			await_acquisition(s);
		else if (!strcmp(*word, "skip"))
			fseek(s->views, strtol(*++word, NULL, 10) * LINE_BYTES, SEEK_CUR);
		else if (**word == 'p')
			g_usleep(1000 * strtol(*word + 1, NULL, 10));
		else
			send_lines(s, strtol(*word, NULL, 10));
	}
}

/* Aravis's own description, but for the least Height. */
static void describe(const char *path, const char *least)
{
	g_autoptr(ArvFakeCamera) plain = arv_fake_camera_new("1");
	g_autoptr(GRegex) range = g_regex_new("(HeightRegister</pValue>\\s*<Min>)1<", 0, 0, NULL);
	g_autofree char *replacement = g_strdup_printf("\\g<1>%s<", least);
	size_t size;
	const char *xml = arv_fake_camera_get_genicam_xml(plain, &size);
	g_autofree char *changed =
		g_regex_replace(range, xml, (gssize)size, 0, replacement, 0, NULL);

	g_file_set_contents(path, changed, -1, NULL);
}

int main(int argc, char **argv)
{
	bool limited = argc > 2 && !strcmp(argv[1], "least");

	describe("camera.xml", limited ? argv[2] : "1");

	ArvGvFakeCamera *control = arv_gv_fake_camera_new_full("127.0.0.1", "1", "camera.xml");

	if (!control || !arv_gv_fake_camera_is_running(control))
		return EXIT_FAILURE;
	g_object_set(control, "gvsp-lost-ratio", 1.0, NULL);

	struct sensor s = { .camera = arv_gv_fake_camera_get_fake_camera(control),
			    .socket = g_socket_new(G_SOCKET_FAMILY_IPV4, G_SOCKET_TYPE_DATAGRAM,
						   G_SOCKET_PROTOCOL_UDP, NULL),
			    .views = fopen("views.raw", "rbe") };

	if (!s.views)
		return EXIT_FAILURE;
	play(&s, argv + (limited ? 3 : 1));
	fclose(s.views);
	return pause();
}
