package api

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"iter"
	"net/http"
	"net/url"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
)

// Changes yields events as they happen in all that the caller may pull, and in
// the public groups named. With a zero after it starts from now; to resume,
// pass the last [Event.Op] seen. The sequence always ends with an error, which
// is [io.EOF] if the node closed the stream in good order.
func (c *Client) Changes(ctx context.Context, after authop.ID, public ...agent.ID) iter.Seq2[Event, error] {
	query := url.Values{"public": texts(public)}
	if !after.IsZero() {
		query.Set("after", after.String())
	}
	return func(yield func(Event, error) bool) {
		response, err := c.Do(ctx, http.MethodGet, withQuery("/api/changes", query), nil)
		if err != nil {
			yield(Event{}, err)
			return
		}
		defer func() { _ = response.Body.Close() }()
		readEvents(response.Body, yield)
	}
}

// readEvents reads server-sent events, each of which has one line of data.
func readEvents(stream io.Reader, yield func(Event, error) bool) {
	lines := bufio.NewScanner(stream)
	lines.Buffer(nil, maxEventSize)
	for lines.Scan() {
		data, ok := bytes.CutPrefix(lines.Bytes(), []byte("data:"))
		if !ok {
			continue
		}
		var event Event
		if err := json.Unmarshal(data, &event); err != nil {
			yield(Event{}, cmp.Or(lines.Err(), fmt.Errorf("read an event: %w", err)))
			return
		}
		if !yield(event, nil) {
			return
		}
	}
	yield(Event{}, cmp.Or(lines.Err(), io.EOF))
}
