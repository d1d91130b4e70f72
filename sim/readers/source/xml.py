"""A base class for reading XML formats as a stream. It refuses entities, which could exhaust memory."""

import re
from xml.sax import SAXException
from xml.sax.handler import ContentHandler

from defusedxml import DefusedXmlException
from defusedxml.expatreader import create_parser

from sim.readers.source.report import ReadReport


class XmlReader(ContentHandler):
    """A format's reader adds the methods of `ContentHandler` that it needs."""

    def __init__(self, report: ReadReport) -> None:
        super().__init__()
        self.report = report
        self._parser = create_parser()
        self._parser.setContentHandler(self)

    @property
    def line(self) -> int:
        return self._parser.getLineNumber()

    def read(self, text: str) -> None:
        body = text.lstrip()
        try:
            # XML allows nothing before its declaration, and the text is decoded already.
            self._parser.feed(text[: len(text) - len(body)] + re.sub(r"\A<\?xml[^>\n]*>", "", body))
            self._parser.close()
        except DefusedXmlException:
            raise self.report.error(
                "XML entities are not expanded. Remove the <!DOCTYPE> that declares them."
            ) from None
        except SAXException as error:
            cause = f"the XML is damaged or cut short ({error.getMessage()}). Mend it, or export it again."
            raise self.report.error(cause, self.line) from None
