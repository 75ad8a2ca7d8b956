package cli

import (
	"strings"

	"github.com/spf13/cobra"

	"github.com/kith/kith/internal/cli/home"
	"github.com/kith/kith/internal/safetext"
)

// completeAgents completes aliases for a command's first n arguments, or for
// a flag if n is negative.
func (e *env) completeAgents(n int) cobra.CompletionFunc {
	return func(_ *cobra.Command, args []string, typed string) ([]string, cobra.ShellCompDirective) {
		book, err := e.aliases()
		if err != nil || n >= 0 && len(args) >= n {
			return nil, cobra.ShellCompDirectiveNoFileComp
		}
		at := ""
		if strings.HasPrefix(typed, "@") {
			at = "@"
		}
		var names []string
		for _, alias := range book.All() {
			// Some shells expand what they are offered, so offer only plain words.
			plain := strings.ReplaceAll(alias.Name, " ", "_")
			if strings.HasPrefix(home.Fold(alias.Name), home.Fold(typed)) && safetext.ShellWord(plain) == plain {
				names = append(names, at+alias.Name)
			}
		}
		return names, cobra.ShellCompDirectiveNoFileComp
	}
}

func (e *env) completeKeys(*cobra.Command, []string, string) ([]string, cobra.ShellCompDirective) {
	var names []string
	if h, err := e.home(); err == nil {
		files, _ := h.Keys() // completion has nowhere to report an error
		for _, file := range files {
			names = append(names, safetext.Line(file.Name))
		}
	}
	return names, cobra.ShellCompDirectiveNoFileComp
}

func (e *env) completePairAndRight(cmd *cobra.Command, args []string, typed string) ([]string, cobra.ShellCompDirective) {
	if len(args) == 2 {
		return []string{"pull", "read", "write", "admit", "manage"}, cobra.ShellCompDirectiveNoFileComp
	}
	return e.completeAgents(2)(cmd, args, typed)
}

var completeRights = cobra.FixedCompletions([]string{"pull", "read", "write", "manage"}, cobra.ShellCompDirectiveNoFileComp)

func (e *env) completeDocumentThenFile(cmd *cobra.Command, args []string, typed string) ([]string, cobra.ShellCompDirective) {
	if len(args) == 1 {
		return nil, cobra.ShellCompDirectiveDefault
	}
	return e.completeAgents(1)(cmd, args, typed)
}
