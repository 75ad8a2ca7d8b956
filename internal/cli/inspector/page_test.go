package inspector

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"github.com/kith/kith/internal/test/testenv"
)

const patience = time.Minute

func startBrowser(t *testing.T) context.Context {
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(testenv.Chromium(t)), chromedp.WSURLReadTimeout(2*patience),
		chromedp.DisableGPU, chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"))
	if os.Geteuid() == 0 {
		options = append(options, chromedp.NoSandbox)
	}
	allocator, stopAllocator := chromedp.NewExecAllocator(context.Background(), options...)
	t.Cleanup(stopAllocator)
	browser, stop := chromedp.NewContext(allocator)
	t.Cleanup(stop)
	if err := chromedp.Do(browser); err != nil {
		t.Fatal(err)
	}
	return browser
}

// A page is a tab that shows a world. Any error in its console fails the test.
type page struct {
	*world
	tab context.Context
}

func (w *world) open(browser context.Context, pairs ...string) page {
	tab, closeTab := chromedp.NewContext(browser)
	density := 1.0
	if os.Getenv("KITH_SCREENSHOTS") != "" {
		density = 1.5
	}
	w.must(nil, chromedp.Do(tab, chromedp.EmulateViewport(1480, 720, chromedp.EmulateScale(density))))
	console, ended := chromedp.Console(tab), make(chan struct{})
	go func() {
		defer close(ended)
		for message, err := range console {
			if err != nil {
				return
			} else if message.IsException() || message.Type == "error" {
				w.t.Errorf("in the console: %s", message)
			}
		}
	}()
	w.t.Cleanup(func() { closeTab(); <-ended })
	p := page{w, tab}
	p.do(chromedp.Navigate(w.url + "#" + w.query(pairs...)))
	p.settle()
	return p
}

func (p page) do(actions ...chromedp.Action[chromedp.Void]) {
	p.t.Helper()
	ctx, cancel := context.WithTimeout(p.tab, patience)
	defer cancel()
	p.must(nil, chromedp.Do(ctx, actions...))
}

func evaluate[T any](p page, script string, arguments ...any) T {
	p.t.Helper()
	encoded, err := json.Marshal(append([]any{}, arguments...))
	p.must(nil, err)
	value, err := chromedp.Run(p.tab, chromedp.Evaluate[T](fmt.Sprintf("(%s)(...%s)", script, encoded), chromedp.EvalAwaitPromise))
	p.must(nil, err)
	return value
}

// await polls until look finds nothing wrong.
func (p page) await(look func() (problem string)) {
	p.t.Helper()
	for deadline := time.Now().Add(patience); ; time.Sleep(20 * time.Millisecond) {
		if problem := look(); problem == "" {
			return
		} else if time.Now().After(deadline) {
			p.t.Fatal(problem)
		}
	}
}

// settle waits until nothing is about to move. A click starts its painting only
// in a later task, and the picture is framed anew a frame after that has ended.
func (p page) settle() {
	p.t.Helper()
	p.await(func() string {
		if !evaluate[bool](p, `async () => {
			for (let frame = 0; frame < 3; frame++) {
				await new Promise(requestAnimationFrame);
				if (document.body.ariaBusy !== "false") return false;
			}
			return true;
		}`) {
			return "the page is still busy"
		}
		return ""
	})
	p.shows(".brand b", "Kith")
}

func (p page) texts(selector string) []string {
	return evaluate[[]string](p, `selector => [...document.querySelectorAll(selector)].map(e => e.textContent)`, selector)
}

// shows waits until the selected elements have exactly these texts, in any order.
func (p page) shows(selector string, want ...string) {
	p.t.Helper()
	slices.Sort(want)
	p.await(func() string {
		if got := slices.Sorted(slices.Values(p.texts(selector))); !slices.Equal(got, want) {
			return fmt.Sprintf("%s shows %q, want %q", selector, got, want)
		}
		return ""
	})
}

// click presses the mouse on the first selected element that holds a text.
// The id in a tooltip does not count, since any letters can occur in it.
func (p page) click(selector, text string, options ...chromedp.MouseOption) {
	p.t.Helper()
	p.settle()
	var at []float64
	p.await(func() string {
		at = evaluate[[]float64](p, `(selector, text) => {
			const box = [...document.querySelectorAll(selector)].find(e => e.textContent.split("did:key:")[0].includes(text))?.getBoundingClientRect();
			return box?.width ? [box.x + box.width / 2, box.y + box.height / 2] : [];
		}`, selector, text)
		if len(at) == 0 {
			return fmt.Sprintf("no %s holds %q", selector, text)
		}
		return ""
	})
	p.do(chromedp.MouseClickXY(at[0], at[1], options...))
}

// photograph saves the page in the folder KITH_SCREENSHOTS, if that is set.
func (p page) photograph(name string) {
	if folder := os.Getenv("KITH_SCREENSHOTS"); folder != "" {
		p.settle()
		picture, err := chromedp.Run(p.tab, chromedp.CaptureScreenshot())
		p.must(nil, err)
		p.must(nil, os.WriteFile(filepath.Join(folder, name+".png"), picture, 0o644))
	}
}
