package inspector

import (
	"context"
	"fmt"
	"hash/maphash"
	"net/http"
	"net/url"
	"strconv"
	"time"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/cli/draw"
	"github.com/kith/kith/internal/words"
)

// A question is a request's parameters, with the moment that they are about.
// web/api.js declares the answers.
type question struct {
	draw.Source
	focus, why agent.ID
	op, around authop.ID
	at, offset int
	log        authop.Log
	side, text string
}

var answerers = map[string]func(*question) (any, error){
	"agent":  (*question).heading,
	"agents": (*question).search,
	"access": (*question).access,
	"graph":  (*question).authority,
	"ops":    (*question).history,
	"op":     (*question).oneOp,
	"moment": (*question).lastOp,
}

func parseQuestion(parameters url.Values) (*question, error) {
	q := &question{side: parameters.Get("side"), text: parameters.Get("q")}
	if len(q.text) > maxSearch {
		return nil, refuse(http.StatusBadRequest, "bad q: it is over %d bytes", maxSearch)
	}
	atLeast := func(least int, into *int) func([]byte) error {
		return func(text []byte) (err error) {
			if *into, err = strconv.Atoi(string(text)); err != nil || *into < least {
				return fmt.Errorf("it must be a whole number from %d up", least)
			}
			return nil
		}
	}
	for name, parse := range map[string]func([]byte) error{
		"focus": q.focus.UnmarshalText, "why": q.why.UnmarshalText,
		"op": q.op.UnmarshalText, "around": q.around.UnmarshalText,
		"at": atLeast(1, &q.at), "offset": atLeast(0, &q.offset),
		"log": func(text []byte) (err error) {
			q.log, err = draw.ParseLog(string(text))
			return err
		},
	} {
		if text := parameters.Get(name); text != "" {
			if err := parse([]byte(text)); err != nil {
				return nil, refuse(http.StatusBadRequest, "bad %s: %v", name, err)
			}
		}
	}
	return q, nil
}

func (s *Server) answer(ctx context.Context, name string, parameters url.Values) (answer any, err error) {
	if name == "state" {
		return s.awaitChange(ctx, parameters.Get("version"))
	}
	answerer, found := answerers[name]
	if !found {
		return nil, refuse(http.StatusNotFound, "there is no such question")
	}
	q, err := parseQuestion(parameters)
	if err != nil {
		return nil, err
	}
	names, err := s.names()
	if err != nil {
		return nil, err
	}
	q.Teller, q.Now = words.Teller{Alias: names.Name, Zone: time.Local}, s.replica.Now()
	err = s.inspect(ctx, q, func(view *graph.View) (err error) {
		q.View = view
		answer, err = answerer(q)
		return err
	})
	if drawing, ok := answer.(interface{ render() error }); ok && err == nil {
		err = drawing.render() // Only now, so that a layout holds up no change to the replica.
	}
	return answer, err
}

// inspect looks at the replica as it was after q.at ops, and sets q.Now to then.
func (s *Server) inspect(ctx context.Context, q *question, look func(*graph.View) error) error {
	if q.at == 0 {
		return s.replica.Inspect(ctx, look)
	}
	var last authop.ID
	err := s.replica.Inspect(ctx, func(view *graph.View) error {
		if q.at > view.Len() {
			return refuse(http.StatusBadRequest, "this replica holds only %s", words.Count(view.Len(), "op"))
		}
		last = newestOf(view, q.at)
		return nil
	})
	if err != nil {
		return err
	}
	if q.Now, err = s.replica.StoredAt(ctx, last); err != nil {
		return err
	}
	s.travelling.Lock()
	defer s.travelling.Unlock()
	return s.replica.Inspect(ctx, look, kith.AsOfOp(last))
}

type state struct {
	Ops int `json:"ops"`
	// Version changes with the ops and the names, and each minute, since grants expire.
	Version string `json:"version"`
}

var namesSeed = maphash.MakeSeed()

func (s *Server) state(ctx context.Context) (now state, err error) {
	names, err := s.names()
	if err != nil {
		return now, err
	}
	err = s.replica.Inspect(ctx, func(view *graph.View) error {
		now.Ops = view.Len()
		return nil
	})
	var hash maphash.Hash
	hash.SetSeed(namesSeed)
	for _, alias := range names.All() {
		maphash.WriteComparable(&hash, alias)
	}
	now.Version = fmt.Sprintf("%d.%x.%d", now.Ops, hash.Sum64(), s.replica.Now().Unix()/60)
	return now, err
}

// awaitChange returns the state as soon as it is not the version that the page has.
func (s *Server) awaitChange(ctx context.Context, version string) (state, error) {
	for deadline := time.Now().Add(longestPoll); ; {
		changed := s.replica.Changed()
		now, err := s.state(ctx)
		if err != nil || now.Version != version || time.Now().After(deadline) {
			return now, err
		}
		select {
		case <-changed:
		case <-time.After(namesInterval):
		case <-ctx.Done():
			return now, ctx.Err()
		}
	}
}
