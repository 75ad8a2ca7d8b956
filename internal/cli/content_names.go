package cli

import (
	"context"
	"slices"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/cli/home"
)

// learnDocumentNames takes the creators' names of nameless documents as suggested
// aliases. It is a courtesy, so the command reports whatever makes it fail.
func (e *env) learnDocumentNames(ctx context.Context) {
	if !e.hasStore() {
		return
	}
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
