package server

import (
	"encoding/json"
	"fmt"
	"net"
	"regexp"

	"github.com/kith/kith/server/api"
)

// jsonListener gives a JSON reason to requests that net/http cannot parse. It
// answers those itself, in plain text, and has no hook for changing that.
type jsonListener struct{ net.Listener }

func (l jsonListener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	return jsonConn{conn}, nil
}

type jsonConn struct{ net.Conn }

// plainRefusal matches the whole of such an answer, which comes in one write.
// No piece of a handler's answer can match: a short write either has our
// headers or ends a chunk with a line break.
var plainRefusal = regexp.MustCompile(
	`^HTTP/1\.1 ([45]\d\d ([ -~]{1,200}))\r\nContent-Type: text/plain; charset=utf-8\r\nConnection: close\r\n\r\n[ -~]{0,200}$`)

func (c jsonConn) Write(data []byte) (int, error) {
	match := plainRefusal.FindSubmatch(data)
	if match == nil {
		return c.Conn.Write(data)
	}
	reason := api.Error{Code: "bad_request", Message: "the request is not valid HTTP: " + string(match[2])}
	if string(match[1][:3]) == "431" {
		reason = api.Error{Code: "too_large", Message: fmt.Sprintf("the URL and headers are over %d KiB", maxHeaderSize>>10)}
	}
	body, err := json.Marshal(reason)
	if err == nil {
		_, err = fmt.Fprintf(c.Conn, "HTTP/1.1 %s\r\nContent-Type: application/json\r\nContent-Length: %d\r\nConnection: close\r\n\r\n%s\n",
			match[1], len(body)+1, body)
	}
	return len(data), err
}
