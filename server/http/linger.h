/* Closing a socket with bytes unread resets it, and the client may then never see the answer that was sent. So the
 * rest of a refused body is read and dropped, for a bounded time, by a thread of its own. */
#pragma once

/* Keeps the connection open after its owner has closed this descriptor. `farewell`, unless NULL,
 * is written first. */
void linger_on(int socket, const char *farewell);
