package cli

import (
	"context"

	"github.com/kith/kith/internal/words"
)

// rewriteArgs lets a program that cannot name a subcommand, such as git, run one.
var rewriteArgs = func(args []string) []string { return args }

// beforeRemoval holds steps that fetch what a removal should know of, since a
// removal voids the work that it has not seen. Each reports whether it heard
// from a peer. An error is shown as a warning and the removal goes on.
var beforeRemoval []func(ctx context.Context, e *env) (synced bool, err error)

// statusSections holds further parts of the status command. One that has
// nothing to say returns no items.
var statusSections []func(ctx context.Context, e *env) (statusSection, error)

type statusSection struct {
	Title string       `json:"title"`
	Items []statusItem `json:"items"`
}

type statusItem struct {
	Text string `json:"text"`
	// Repair is a command that puts the matter right.
	Repair string `json:"repair,omitempty"`
	// Choices, if set, is shown in place of Repair: each command with when to use it.
	Choices []words.Repair `json:"choices,omitempty"`
	// Attention is false for what is only good to know.
	Attention bool `json:"attention"`

	// key, if set, lets the user dismiss the item.
	key string
}
