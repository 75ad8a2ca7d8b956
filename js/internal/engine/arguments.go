//go:build js

package main

import (
	"time"

	"github.com/kith/kith"
	"github.com/kith/kith/client"
)

// arguments has those of all the calls. Each reads the few that it needs.
type arguments struct {
	// Group is set in the calls of a team or a document.
	Group kith.ID
	Agent kith.ID
	Op    kith.OpID

	Agents []kith.ID
	Ops    []kith.OpID
	Right  kith.Right
	Rights kith.Rights
	Cursor kith.Cursor
	Action client.Action

	Name, DeviceLabel, Node, Link, Phrase, Text string
	// Times are in milliseconds, and Expires since 1970.
	Timeout, PackFor, Expires float64
	Grace                     *float64

	Team, Followable, PostQuantum, Once, Approve, Ban, Cascade, Edit, History, Snapshots, Discard, Debug bool
}

func (a *arguments) terms() client.Terms {
	terms := client.Terms{Rights: a.Rights, Approve: a.Approve}
	if a.Once {
		terms.Options = append(terms.Options, kith.Once())
	}
	if a.Expires != 0 {
		terms.Options = append(terms.Options, kith.Expires(time.UnixMilli(int64(a.Expires))))
	}
	return terms
}

func (a *arguments) grantOptions() (options []kith.GrantOption) {
	if a.Expires != 0 {
		options = append(options, kith.Until(time.UnixMilli(int64(a.Expires))))
	}
	return options
}

func (a *arguments) removeOptions() []kith.RemoveOption {
	options := []kith.RemoveOption{kith.Keep(a.Rights), kith.Undo(a.Ops...)}
	if a.Ban {
		options = append(options, kith.Ban())
	}
	if a.Cascade {
		options = append(options, kith.Cascade())
	}
	return options
}

func (a *arguments) createOptions() (options []kith.CreateOption) {
	if a.PostQuantum {
		options = append(options, kith.PostQuantum())
	}
	if a.Followable {
		options = append(options, kith.Followable())
	}
	return options
}
