package server

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"time"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/server/api"
)

func (s *Server) changes(w http.ResponseWriter, r *http.Request, caller agent.ID) error {
	p := readParams(r)
	if last := r.Header.Get("Last-Event-ID"); last != "" {
		p.unread.Set("after", last)
	}
	after, public := optional(p, "after", authop.ParseID, authop.ID{}), repeated(p, "public", agent.Parse)
	if err := p.done(); err != nil {
		return err
	}
	defer s.streams.Add(-1)
	if s.streams.Add(1) > maxStreams {
		return tooMany("this node has %d streams open", maxStreams)
	}
	f := newFeed(caller, public)
	if err := s.look(r.Context(), caller, func(v sight) error { return f.start(v, after) }); err != nil {
		return err
	}
	w.Header().Set("Content-Type", "text/event-stream")
	w.Header().Set("X-Accel-Buffering", "no") // nginx would otherwise hold events back
	w.WriteHeader(http.StatusOK)
	if r.Method == http.MethodHead {
		return nil
	}
	err := s.stream(r.Context(), w, f)
	if r.Context().Err() != nil {
		return nil // The caller has gone, or the stream has lasted its time.
	}
	return err
}

func (s *Server) stream(ctx context.Context, w http.ResponseWriter, f *feed) error {
	stopping, _ := ctx.Value(stoppingKey{}).(<-chan struct{})
	// Expiry and a lost store are no ops, so nothing else would wake the stream.
	poll := time.NewTicker(streamPoll)
	defer poll.Stop()
	watcher := s.watchers.Add(f.offer)
	defer watcher.Close()
	for lastSent := time.Now(); ; {
		var events []api.Event
		var more bool
		err := s.look(ctx, f.caller, func(v sight) error {
			events, more = f.next(v)
			watcher.Follow(v.View)
			return nil
		})
		if err != nil {
			return err
		}
		if len(events) > 0 || time.Since(lastSent) >= heartbeat {
			if err := writeEvents(w, events); err != nil {
				return err
			}
			lastSent = time.Now()
		}
		if more {
			continue
		}
		select {
		case <-watcher.Woken():
			time.Sleep(streamPause) // A burst of ops then costs one look.
		case <-poll.C:
		case <-stopping:
			return nil
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// writeEvents sends server-sent events or, if there are none, a comment that
// keeps the connection open.
func writeEvents(w http.ResponseWriter, events []api.Event) error {
	var text []byte
	for _, event := range events {
		data, err := json.Marshal(event)
		if err != nil {
			return err
		}
		if !event.Op.IsZero() {
			text = fmt.Appendf(text, "id: %s\n", event.Op)
		}
		text = fmt.Appendf(text, "event: %s\ndata: %s\n\n", event.Type, data)
	}
	if len(events) == 0 {
		text = []byte(":\n\n")
	}
	if _, err := w.Write(text); err != nil {
		return err
	}
	return http.NewResponseController(w).Flush()
}
