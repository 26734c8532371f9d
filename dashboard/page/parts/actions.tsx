import { type ComponentChildren, createContext, type VNode } from "preact";
import { useContext, useEffect, useState } from "preact/hooks";
import { messageOf } from "../../../src/util/errors.js";
import { sentence } from "../../words.js";
import { Dialog } from "./dialog.js";

/** Does something, and resolves with a sentence that says what. */
type Deed = () => Promise<string>;

export interface Question {
  title: string;
  detail: string;
  /** The label of the button that goes ahead. */
  verb: string;
}

interface Actions {
  perform(deed: Deed): Promise<void>;
  confirm(question: Question, proceed: () => void): void;
}

const ActionContext = createContext<Actions | undefined>(undefined);
const NEWS_MS = 6000;

/** Lets the buttons inside it ask before they act, and report afterwards. A failure stays until it is dismissed. */
export function ActionScope({ onChange, children }: { onChange(): void; children: ComponentChildren }): VNode {
  const [news, setNews] = useState<{ text: string; failed: boolean }>();
  const [asked, setAsked] = useState<Question & { proceed(): void }>();
  useEffect(() => {
    const timer = news?.failed === false ? setTimeout(() => setNews(undefined), NEWS_MS) : undefined;
    return () => clearTimeout(timer);
  }, [news]);

  const actions: Actions = {
    async perform(deed): Promise<void> {
      try {
        setNews({ text: await deed(), failed: false });
      } catch (error) {
        setNews({ text: sentence(messageOf(error)), failed: true });
      }
      onChange();
    },
    confirm: (question, proceed) => setAsked({ ...question, proceed }),
  };
  return (
    <ActionContext.Provider value={actions}>
      {children}
      {asked && (
        <Dialog
          title={asked.title}
          onClose={() => setAsked(undefined)}
          closeLabel="Go back"
          danger={{ label: asked.verb, onClick: asked.proceed }}
        >
          <p>{asked.detail}</p>
        </Dialog>
      )}
      <div class="news" role="status">
        {news && (
          <p class={news.failed ? "failed" : undefined}>
            <span>{news.text}</span>
            <button type="button" onClick={() => setNews(undefined)}>
              Dismiss
            </button>
          </p>
        )}
      </div>
    </ActionContext.Provider>
  );
}

interface ActionButtonProps {
  label: string;
  /** What it acts on, for those who hear the button without seeing its row. */
  subject?: string;
  deed: Deed;
  /** Asked first, for what cannot be undone. */
  question?: Question;
  unavailable?: boolean;
}

export function ActionButton({ label, subject, deed, question, unavailable }: ActionButtonProps): VNode {
  const actions = useContext(ActionContext);
  const [isBusy, setBusy] = useState(false);
  const proceed = async (): Promise<void> => {
    setBusy(true);
    await actions?.perform(deed);
    setBusy(false);
  };
  const click = (): void => {
    if (isBusy || unavailable) return;
    if (question) actions?.confirm(question, proceed);
    else void proceed();
  };
  // Not `disabled`, which would take the keyboard's focus away.
  return (
    <button
      type="button"
      class={question && "risky"}
      aria-label={subject && `${label} ${subject}`}
      aria-disabled={isBusy || unavailable}
      onClick={click}
    >
      {label}
    </button>
  );
}
