package cli

import (
	"context"
	"slices"

	"github.com/spf13/cobra"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/home"
	"github.com/kith/kith/internal/keys"
)

func init() {
	extend("create", func(e *env, cmd *cobra.Command) {
		run := cmd.RunE
		cmd.RunE = func(cmd *cobra.Command, args []string) error {
			if name, err := home.CleanName(args[0]); err == nil && len(name) <= keys.MaxNameSize {
				e.createOptions = append(e.createOptions, kith.Named(name))
			}
			return run(cmd, args)
		}
	})
	for _, path := range []string{"import", "sync", "join", "recover"} {
		extend(path, func(e *env, cmd *cobra.Command) {
			run := cmd.RunE
			cmd.RunE = func(cmd *cobra.Command, args []string) error {
				defer func() {
					if e.opened != nil {
						e.learnDocumentNames(cmd.Context())
					}
				}()
				return run(cmd, args)
			}
		})
	}
	// A node that serves this home may have brought documents since the last command.
	for _, path := range []string{"reach", "status"} {
		extend(path, func(e *env, cmd *cobra.Command) {
			run := cmd.RunE
			cmd.RunE = func(cmd *cobra.Command, args []string) error {
				if e.hasStore() {
					e.learnDocumentNames(cmd.Context())
				}
				return run(cmd, args)
			}
		})
	}
}

// learnDocumentNames takes the creators' names of nameless documents as suggested
// aliases. It is a courtesy, so the command reports whatever makes it fail.
func (e *env) learnDocumentNames(ctx context.Context) {
	r, err := e.reader(ctx)
	if err != nil {
		return
	}
	var readable []agent.ID
	err = r.Inspect(ctx, func(view *graph.View) error {
		for _, id := range view.Above(r.Device(), agent.Anyone().ID()) {
			if info, _ := view.Group(id); info.Kind == authop.Document {
				readable = append(readable, id)
			}
		}
		return nil
	})
	if err != nil {
		return
	}
	names := map[agent.ID]string{}
	readable = slices.DeleteFunc(readable, func(doc agent.ID) bool {
		if e.alias(doc) == "" {
			names[doc], _ = r.SuggestedName(ctx, doc)
		}
		return names[doc] == ""
	})
	if len(readable) == 0 {
		return
	}
	err = e.updateAliases(func(book *home.Aliases) error {
		for _, doc := range readable {
			book.Suggest(names[doc], doc)
		}
		return nil
	})
	if err != nil {
		e.warn("cannot save the names of new documents: %v", err)
	}
}
