package cli

import (
	"bytes"
	"context"
	"encoding/json"
	"io"
	"net/http"
	"strings"
	"testing"
)

func TestUIFollowsOtherCommands(t *testing.T) {
	folder := t.TempDir()
	run := func(ctx context.Context, stdout io.Writer, args ...string) {
		var stderr bytes.Buffer
		if status := Run(ctx, append(args, "--home", folder), strings.NewReader(""), stdout, &stderr); status != 0 {
			t.Errorf("kith %v: status %d: %s", args, status, &stderr)
		}
	}
	run(t.Context(), io.Discard, "init", "alice")

	ctx, stop := context.WithCancel(t.Context())
	printed, stdout := io.Pipe()
	go func() {
		run(ctx, stdout, "ui", "--json")
		_ = stdout.Close()
	}()
	defer func() {
		stop()
		_, _ = io.Copy(io.Discard, printed)
	}()
	var started struct{ URL string }
	if err := json.NewDecoder(printed).Decode(&started); err != nil {
		t.Fatal(err)
	}
	ask := func(question string, answer any) {
		response, err := http.Get(started.URL + "api/" + question)
		if err != nil {
			t.Fatal(err)
		}
		defer func() { _ = response.Body.Close() }()
		if err := json.NewDecoder(response.Body).Decode(answer); err != nil {
			t.Fatal(err)
		}
	}

	var state struct{ Version string }
	ask("state", &state)
	run(t.Context(), io.Discard, "create", "plan", "--document")
	var picture struct{ SVG string }
	for range 5 { // Each round waits for one change, and names, ops and the minute change separately.
		ask("state?version="+state.Version, &state)
		if ask("graph", &picture); strings.Contains(picture.SVG, ">plan<") {
			return
		}
	}
	t.Errorf("the new document is not in the picture: %s", picture.SVG)
}
