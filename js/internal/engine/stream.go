//go:build js

package main

import (
	"slices"
	"time"

	"github.com/kith/kith"
)

const (
	// A batch is sent when the tab has taken the last. It has about so many bytes at most, and so many items may wait for it.
	maxBatchBytes, maxBatchItems = 1 << 20, 512
	largeItem                    = 512 << 10
	// answerPatience is how long a tab has to give its state. A hidden one may be frozen, and new entries wait meanwhile.
	answerPatience = 5 * time.Second
)

// A stream sends a call's items in batches, no faster than the tab takes them.
type stream struct {
	*call
	items chan item
	// room has a value for each batch that the tab has taken: its answer, if the batch asked something.
	room chan []byte
}

type item struct {
	value any
	bytes []byte
	// answer, if set, gets what the tab says to this item.
	answer chan []byte
}

func newStream(c *call) *stream {
	return &stream{call: c, items: make(chan item, maxBatchItems), room: make(chan []byte, 1)}
}

func (s *stream) taken(answer []byte) {
	select {
	case s.room <- answer:
	default:
	}
}

// run returns once produce has, and all that it gave has been sent.
func (s *stream) run(produce func(*stream) error) error {
	ended := make(chan error, 1)
	go func() { ended <- produce(s) }()
	for {
		select {
		case first := <-s.items:
			s.sendBatch(first)
		case err := <-ended:
			for len(s.items) > 0 {
				s.sendBatch(<-s.items)
			}
			return err
		}
	}
}

func (s *stream) sendBatch(first item) {
	values, bytes, last := []any{first.value}, slices.Clip(first.bytes), first
	for len(s.items) > 0 && len(bytes) < maxBatchBytes && last.answer == nil {
		last = <-s.items
		values, bytes = append(values, last.value), append(bytes, last.bytes...)
	}
	if s.ctx.Err() != nil {
		return
	}
	s.send("items", values, bytes)
	if answer := s.await(s.room, nil); last.answer != nil {
		last.answer <- answer
	}
}

// offer is put for an item that is dropped if the tab is behind.
func (s *stream) offer(i item) {
	select {
	case s.items <- i:
	default:
	}
}

// put reports false once the tab has stopped listening.
func (s *stream) put(i item) bool {
	if len(i.bytes) > largeItem {
		// Waiting for a large item to be taken keeps a slow tab from piling them up.
		i.answer = make(chan []byte, 1)
		defer s.await(i.answer, nil)
	}
	select {
	case s.items <- i:
		return true
	case <-s.ctx.Done():
		return false
	}
}

func (s *stream) await(answer <-chan []byte, timeout <-chan time.Time) []byte {
	select {
	case bytes := <-answer:
		return bytes
	case <-timeout:
	case <-s.ctx.Done():
	}
	return nil
}

// askForState returns the app's state once it has taken in all that was put so far.
func (s *stream) askForState() ([]byte, error) {
	answer := make(chan []byte, 1)
	s.put(item{value: object{"kind": "state"}, answer: answer})
	if state := s.await(answer, time.After(answerPatience)); state != nil {
		return state, nil
	}
	return nil, kith.ErrStale
}
