//go:build js

package main

import (
	"context"
	"fmt"
	"log/slog"
	"syscall/js"
	"time"

	"github.com/kith/kith"
	"github.com/kith/kith/client"
	"github.com/kith/kith/js/internal/host"
)

type opened struct {
	ID     kith.ID `json:"id"`
	Device kith.ID `json:"device"`
	Phrase string  `json:"phrase,omitempty"`
}

// open starts the client, or lets a further tab use it.
func (c *call) open() (any, error) {
	if c.client != nil {
		return opened{ID: c.client.ID(), Device: c.client.Replica().Device()}, c.checkSamePerson()
	}
	config := client.Config{
		Name: c.Name, DeviceLabel: c.DeviceLabel, Node: c.Node, Link: c.Link, Phrase: c.Phrase,
		Timeout: milliseconds(c.Timeout), PackFor: milliseconds(c.PackFor),
		Secrets: host.Secrets{Object: c.host.Get("secrets")},
		ShowPhrase: func(phrase string) error {
			_, err := host.Await(c.host, "showPhrase", phrase)
			return err
		},
	}
	if c.Debug {
		config.Logger = slog.New(console{})
	}
	var err error
	if key := c.host.Get("signer"); key.Truthy() {
		if config.Signer, err = host.Signer(key); err != nil {
			return nil, err
		}
	}
	if c.store, err = openStore(c.host.Get("blobs")); err != nil {
		return nil, err
	}
	config.Store = c.store
	if c.client, err = client.Open(c.ctx, config); err != nil {
		return nil, err
	}
	return opened{c.client.ID(), c.client.Replica().Device(), c.client.RecoveryPhrase()}, nil
}

// checkSamePerson refuses a link or a phrase that the first tab's Open would have refused.
func (c *call) checkSamePerson() error {
	person := c.client.ID()
	if c.Phrase != "" {
		root, err := client.RecoveryKey(c.Phrase)
		if err != nil {
			return err
		}
		person = root.ID()
	} else if c.Link != "" {
		link, err := kith.ParseLink(c.Link)
		if err != nil {
			return err
		}
		person = link.Target
	}
	if person != c.client.ID() {
		return fmt.Errorf("%w\nhint: open another storage for this one", client.ErrOtherPerson)
	}
	return nil
}

func milliseconds(n float64) time.Duration { return time.Duration(n * float64(time.Millisecond)) }

// console logs to the host's console. The handlers of package slog would add to the download.
type console struct{}

func (console) Enabled(context.Context, slog.Level) bool { return true }
func (c console) WithAttrs([]slog.Attr) slog.Handler     { return c }
func (c console) WithGroup(string) slog.Handler          { return c }

func (console) Handle(_ context.Context, record slog.Record) error {
	line := "kith: " + record.Message
	record.Attrs(func(attr slog.Attr) bool { line += " " + attr.String(); return true })
	js.Global().Get("console").Call("debug", "%s", line)
	return nil
}
